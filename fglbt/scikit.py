"""Pickles of the scikit-learn estimators may name this module."""

from fglbt.api.scikit import CovarianceEstimator, FactorGraphicalLasso

__all__ = ["CovarianceEstimator", "FactorGraphicalLasso"]
