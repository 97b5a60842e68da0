"""Offline evaluation: ways to split ratings, measures that fit any recommender, and our scores."""
