"""The data that plots need, beyond the estimates."""
