"""A shop's filters, boosts and caps, and the items' records that they read."""
