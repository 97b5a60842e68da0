"""What every request passes through: access, limits, routing, errors and metrics."""
