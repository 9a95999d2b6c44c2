"""Tables as lines of text: their encoding, delimiter and header."""
