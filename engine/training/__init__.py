"""Trains a model: validation makes the choices, then a final fit uses all the data."""
