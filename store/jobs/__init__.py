"""The queue of training jobs, and the leases under which workers run them."""
