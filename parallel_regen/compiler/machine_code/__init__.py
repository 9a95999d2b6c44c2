"""The means to write machine code directly, and to call it."""
