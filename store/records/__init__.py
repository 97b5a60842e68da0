"""Reads and writes what users send: ratings, items and users."""
