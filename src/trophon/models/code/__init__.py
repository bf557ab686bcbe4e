"""Users' own code: finding it, calling it, and telling whether it has changed."""
