"""What serves only the runs of earlier releases. It is frozen, since their numbers depend on it."""
