"""Co-clusters of who picks what, for sites whose ratings are missing or all equal."""
