"""Python's containers, and the functions that keep a list in order."""
