"""The sources' model in NumPy: its density, its mode, its draws, and θ given any of them."""
