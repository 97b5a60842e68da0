"""The shapes of requests and replies on the data routes."""
