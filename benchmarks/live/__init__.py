"""Simulated visitors answer what a real service shows them."""
