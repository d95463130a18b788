"""One currency: codes, rates of exchange, and the conversion that prices carry."""
