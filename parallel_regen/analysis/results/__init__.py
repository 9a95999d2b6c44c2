"""The types of what an analysis finds."""
