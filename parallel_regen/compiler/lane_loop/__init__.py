"""The lane loop's operations in compiled code."""
