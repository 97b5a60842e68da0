"""Shrunk user and item biases."""
