"""Three more questions that a site asks, each beside the simple rules for it."""
