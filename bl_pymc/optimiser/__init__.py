"""A mean, a covariance and limits to weights."""
