"""Scores the signals' queries, and finds their best items without scoring the whole catalogue."""
