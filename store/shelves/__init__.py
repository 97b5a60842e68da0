"""Shelves, what they showed, and what came of it.

API processes store their showings in batches, and writers of events queue those that may be clicks
or conversions. `settling` takes both into running totals, in whatever order they arrive.
"""
