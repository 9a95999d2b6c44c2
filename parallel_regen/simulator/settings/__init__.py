"""A model's settings, from what a user gives to what the function receives."""
