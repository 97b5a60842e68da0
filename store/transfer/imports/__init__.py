"""Stores a file's rows, all or none, without blocking other writers for long."""
