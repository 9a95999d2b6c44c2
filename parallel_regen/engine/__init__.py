"""Clocks, the compiled lane loop, stop rules, and one scheduler for all backends."""
