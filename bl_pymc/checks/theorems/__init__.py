"""The numbered results of Lin et al. (2025), each against NUTS on its figure.

The formulas are written out as the paper has them, and share no code with `reference`.
"""
