"""Closed forms and exact samplers, in NumPy and SciPy: the check on `networks`.

Functions take a `Problem` and the same options as the networks. They return plain arrays, per
period and in the order of `problem.assets`. For labelled results use `fit(method="exact")`.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
