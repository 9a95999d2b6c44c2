"""Models that are not Python: shared libraries and executables."""
