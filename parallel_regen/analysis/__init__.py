"""From a run or a table to its results; studies of bias; the papers' tables."""
