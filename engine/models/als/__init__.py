"""Who picks what, for ranking and similarity."""
