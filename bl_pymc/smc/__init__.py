"""Tempered sequential Monte Carlo in NumPy. It knows nothing of portfolios, nor of PyMC."""
