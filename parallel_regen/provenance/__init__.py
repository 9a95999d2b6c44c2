"""What a model reaches: its code, its helpers, their data, and the files that it reads."""
