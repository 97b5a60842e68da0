"""From histories to one score for each item: the signals, and the mixer of each question."""
