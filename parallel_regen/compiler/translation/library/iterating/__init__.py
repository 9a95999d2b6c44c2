"""The built-in functions and those of `itertools` that run over an iterable."""
