"""The language of estimands, such as `wait / customers`."""
