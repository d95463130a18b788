"""The paper's networks, as plain PyMC models.

Each function takes a `Problem` and the model's options, and writes one figure with the figure's
own densities. By default θ, q and r are reparametrised, so that NUTS meets no funnel.
`centered=True` is the same network without that, and its graph is the figure.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
