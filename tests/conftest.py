import gc

# As the command line does. At Python's own setting, the search for garbage takes a twelfth of the tests' time.
gc.set_threshold(100_000)
