"""An estimate to weights: closed forms, limits, costs and the trade list."""
