"""A process that runs replications and stores their records."""
