"""Trains the ranker: fits what the signals need, and learns their mix on held-out history."""
