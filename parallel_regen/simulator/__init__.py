"""What a model is: decorators, random streams, estimand expressions, loading by name."""
