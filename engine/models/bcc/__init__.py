"""Bayesian co-clustering."""
