"""Running chosen replications outside a run, from their addresses."""
