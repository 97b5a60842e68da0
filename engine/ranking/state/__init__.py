"""What is known when a list is asked for: the site as it is now, and the users' histories."""
