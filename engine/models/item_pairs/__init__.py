"""Tables of how items go together, which the ranker's signals learn."""
