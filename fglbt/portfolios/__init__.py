"""An estimate to weights: closed forms, limits and costs."""
