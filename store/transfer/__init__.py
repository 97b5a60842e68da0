"""Imports and exports files."""
