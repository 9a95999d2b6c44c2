"""Estimands that are curves, with their bands."""
