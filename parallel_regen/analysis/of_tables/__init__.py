"""Analysing a user's table in place of a run."""
