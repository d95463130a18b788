"""A PyMC model zoo for Bayesian Black-Litterman portfolios.

The public names are those of `__init__.pyi`. They load on first use, so work that needs no
sampling never imports PyMC or ArviZ.
"""

import lazy_loader

__version__ = "0.3.0"
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
