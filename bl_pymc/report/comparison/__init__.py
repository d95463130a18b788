"""The page that compares priors on Ω, and its plots."""
