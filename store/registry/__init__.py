"""Model versions: publishing, activating, and their copy in Redis."""
