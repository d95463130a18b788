"""What `blb` and `mixed` become with a log of views: a model that learns whom to believe.

`model` answers for it. `figure` is its PyMC network, and `reference` is its check in NumPy; neither
side imports the other. `legacy` opens runs of version 0.2. models/sources is its card.
"""
