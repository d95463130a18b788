"""The HTML report, and each of its plots as a function that returns a Matplotlib figure.

Figures are made without pyplot: show one as the last line of a notebook cell, or call `savefig`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
