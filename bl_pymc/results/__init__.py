"""What a fit gives: the posterior, the decisions and risks that follow, and its saved form."""
