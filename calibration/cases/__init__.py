"""A file for each family of tests, whose functions are marked with `case`."""
