"""Says why an item is in a list."""
