"""The page of one fit, and its plots."""
