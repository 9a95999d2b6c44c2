"""The estimates of each scenario, their differences, and the best of them."""
