"""The training loop, the retrain policy, publishing and the Dask back end."""
