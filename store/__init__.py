"""SQL tables and queries, the Redis cache, and reading and writing files."""
