"""Words and files to statements about portfolios, by label and with units."""
