"""Pure functions from arrays to estimates and intervals. docs/methods.md has the formulas."""
