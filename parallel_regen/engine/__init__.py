"""Running replications: planning, checking, the lane loop, the workers and their coordinator."""
