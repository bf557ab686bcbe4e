"""The expression layer: equations over species and links, their derivatives, and their plain evaluation."""
