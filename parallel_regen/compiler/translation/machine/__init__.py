"""The primitives of a translated script in machine code, and numba's compilation of its text."""
