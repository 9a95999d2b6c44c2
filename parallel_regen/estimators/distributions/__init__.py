"""Quantiles, probabilities and spreads, and the samples that they rest on."""
