"""Tables to prices, dated series and rosters, and the checks on them."""
