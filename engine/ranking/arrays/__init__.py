"""Tables and rankings as arrays, with no knowledge of items or users."""
