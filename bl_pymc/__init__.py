"""A PyMC model zoo for Bayesian Black-Litterman portfolios."""
