"""Why the weights of two saved runs differ: what `bl-pymc diff` works out."""
