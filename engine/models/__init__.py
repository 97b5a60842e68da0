"""The models. Each has a light module that serves, and a solver that only training imports."""
