"""The compiled form of what the lane loop does with a replication: passing its settings, and storing its results."""
