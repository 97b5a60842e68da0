"""Puts items in order, for each kind of list."""
