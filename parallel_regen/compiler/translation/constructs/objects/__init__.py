"""Classes and their instances."""
