"""What the co-clustering models share."""
