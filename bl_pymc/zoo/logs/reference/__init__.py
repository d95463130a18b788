"""The sources' model in NumPy. All is normal given a few spreads, which are summed over a grid."""
