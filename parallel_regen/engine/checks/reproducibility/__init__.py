"""Whether a replication depends on its address alone."""
