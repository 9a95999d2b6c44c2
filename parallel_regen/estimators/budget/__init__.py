"""Estimators under a time budget, and their bias."""
