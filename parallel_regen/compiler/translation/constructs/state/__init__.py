"""What a script holds when it is loaded."""
