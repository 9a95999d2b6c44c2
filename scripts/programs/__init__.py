"""Random programs, and the comparison of their compiled code with their Python."""
