"""Checks by behaviour: that a compiled model gives the numbers of its own Python, and those that a run has stored."""
