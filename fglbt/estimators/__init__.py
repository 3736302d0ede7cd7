"""A method is a factor model and an estimator for what the factors leave; see `presets`."""
