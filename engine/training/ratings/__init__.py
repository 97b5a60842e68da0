"""Trains the rating model."""
