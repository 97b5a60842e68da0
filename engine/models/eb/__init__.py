"""Empirical Bayes matrix completion."""
