"""What is changed in numba while it compiles for this package. all_patches.py lists it, and puts it in force."""
