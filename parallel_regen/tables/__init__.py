"""Other programs' files, and data in memory, as tables of numbers."""
