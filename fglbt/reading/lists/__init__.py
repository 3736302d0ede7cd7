"""Tables that list assets: holdings, prices, costs, groups and members."""
