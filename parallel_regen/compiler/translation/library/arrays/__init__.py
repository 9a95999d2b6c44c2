"""What numba lacks of NumPy."""
