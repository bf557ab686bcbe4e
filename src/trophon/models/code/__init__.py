"""Users' own code: finding it, calling it, telling whether it has changed, and sending it to workers."""
