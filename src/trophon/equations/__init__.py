"""The expression layer: equations over species and links, their derivatives, and their plain evaluation."""

from trophon.equations import numpy_functions  # noqa: F401  (gives expressions their NumPy functions)
