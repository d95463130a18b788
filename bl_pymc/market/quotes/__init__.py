"""From a vendor's table of quotes to adjusted daily bars."""
