"""The adaptive preset's Σ: quick volatilities, slow correlations, and fat tails."""
