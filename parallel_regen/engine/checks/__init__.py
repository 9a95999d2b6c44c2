"""Checks of a model before a run begins or grows. They judge by behaviour."""
