"""Differences between scenarios, and the choice of the best."""
