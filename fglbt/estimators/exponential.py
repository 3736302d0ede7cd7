"""The exponentially weighted covariance, with linear shrinkage so that it can be inverted."""

from fglbt.estimators.linear_shrinkage import LinearShrinkage


class Exponential(LinearShrinkage):
    # The window's oldest row then has a sixteenth of the newest's weight.
    auto_half_life = 0.25
