"""Residual Bayesian co-clustering, in both of its forms."""
