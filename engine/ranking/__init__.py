"""Top-N lists and neighbours."""
