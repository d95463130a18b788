"""The adaptive preset's forecast: one regression for all assets and all past dates."""
