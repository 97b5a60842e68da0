"""Predicts ratings from trained or folded-in states, and explains them."""
