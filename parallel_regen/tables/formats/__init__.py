"""Tables in memory, and in files other than delimited text."""
