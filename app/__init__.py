"""HTTP routes, the command line and the dashboard."""
