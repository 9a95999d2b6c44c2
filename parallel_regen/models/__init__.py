"""Built-in models with their exact answers, and the builders for Markov chains and Jackson networks."""
