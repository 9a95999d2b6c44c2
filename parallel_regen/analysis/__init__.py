"""From a run or a table to its estimates, warnings and other results."""
