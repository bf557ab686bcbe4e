"""Parts, one file for each mechanism; presets, which put them together; and the model that results."""
