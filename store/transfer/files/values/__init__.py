"""From cells of text to ids, numbers, times and attributes."""
