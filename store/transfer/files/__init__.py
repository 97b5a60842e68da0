"""Reads ratings and titles from files as people have them, and writes ratings back."""
