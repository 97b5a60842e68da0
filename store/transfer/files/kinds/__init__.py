"""From rows to ratings, events and items."""
