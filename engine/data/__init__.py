"""Ratings and their ids as arrays, and the shards through which solvers see them."""
