"""Expressions. Each finds, by the kinds of its operands, what gives it its meaning."""
