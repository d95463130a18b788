"""Files in and out: prices, other series, views, specs and saved runs."""
