"""Find the returns that are more likely an error of the source than a move of the price.

`signs` measures each large move, `thresholds` says what counts as much, and `rules` decides.
"""
