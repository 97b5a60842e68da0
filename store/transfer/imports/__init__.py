"""Stores what a file holds: all of it or none, while other writers keep their turns."""
