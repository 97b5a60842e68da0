"""Training on a Dask cluster. Only the map over shards differs from training here."""
