"""What a model is: its definition, settings, results and estimands, and how it is loaded and identified."""
