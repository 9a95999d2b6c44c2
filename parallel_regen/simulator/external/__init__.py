"""Models that are not Python: shared libraries, executables, and functions in R."""
