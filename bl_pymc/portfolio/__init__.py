"""From forecasts to weights, and from weights to a walk-forward record."""
