"""Studies: the file, its sweep, running it, storing it and summarising it."""
