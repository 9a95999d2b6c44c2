"""A model that is a function in R. Each worker runs `serve.R`, which reads the user's file and calls the function."""
