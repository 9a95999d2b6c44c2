"""Statements, and the variables that they read and assign."""
