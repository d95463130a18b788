"""What `blb` and `mixed` become with a log of views: a model that learns whom to believe.

`model` answers for it. `figure` and `hyperprior` are its PyMC network, and `reference` is its check
in NumPy; neither side imports the other. models/sources is its card.
"""
