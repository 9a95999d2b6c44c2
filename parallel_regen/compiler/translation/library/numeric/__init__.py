"""Functions of single numbers and of samples."""
