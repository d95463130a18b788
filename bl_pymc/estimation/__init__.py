"""A market to labelled estimates: Σ, θ₀ and the features' forecast."""
