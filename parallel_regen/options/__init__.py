"""Every option, once: its type, how it is parsed, and its help. Flags and job-file keys are made from these tables."""
