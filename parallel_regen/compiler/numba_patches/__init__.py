"""What is changed in numba while it compiles for this package."""
