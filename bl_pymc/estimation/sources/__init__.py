"""A log of dated views, reduced to what it shows about each source."""
