"""The text of one translated function: its values, its branches and its loops."""
