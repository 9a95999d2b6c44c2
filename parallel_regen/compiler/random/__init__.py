"""NumPy's Generator in compiled code, inlined, with NumPy's numbers."""
