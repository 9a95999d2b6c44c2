"""The settings that `--vary` draws: their laws, and their values at each address."""
