"""Numbers, arrays and draws."""
