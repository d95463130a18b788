"""A mean, a covariance and limits to weights, and weights to trades."""
