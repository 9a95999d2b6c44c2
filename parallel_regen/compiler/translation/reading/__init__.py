"""The source of a function, and what can be told from that alone."""
