"""Every method's name: an estimator, and the options in which it differs from the defaults."""

from typing import Any, NamedTuple

from fglbt.estimators.base import Estimator
from fglbt.estimators.columnwise import Clime, Nodewise
from fglbt.estimators.cross_validated import CrossValidatedEigenvalues
from fglbt.estimators.dynamic_correlation import DynamicCorrelation
from fglbt.estimators.graphical_lasso import GraphicalLasso
from fglbt.estimators.linear_shrinkage import Exponential, LinearShrinkage
from fglbt.estimators.nonlinear_shrinkage import NonlinearShrinkage
from fglbt.estimators.sample import Diagonal, Unregularised
from fglbt.estimators.structured_shrinkage import TowardConstantCorrelation, TowardMarket
from fglbt.estimators.thresholding import ProjectedThresholding, Thresholding


class Preset(NamedTuple):
    """A named method. `title` is for a journal's table, and `summary` says what it is."""

    kind: type[Estimator]
    options: dict[str, Any]
    title: str
    summary: str


_PCA = {"factors": "auto"}
_FF1 = {"factors": ["Mkt-RF"]}
_FF3 = {"factors": ["Mkt-RF", "SMB", "HML"]}
_FF5 = {"factors": ["Mkt-RF", "SMB", "HML", "RMW", "CMA"]}
_TUNED = {**_PCA, "penalty": "risk", "half_life": "auto", "row_scaling": True}
_AFTER_PCA = "principal components, then {} the residuals"
_AS_SAMPLE = ", residuals unregularised: the sample covariance, given enough rows"

PRESETS = {
    "fgl": Preset(
        GraphicalLasso,
        _PCA,
        "FGL",
        "Factor Graphical Lasso: principal components, then a sparse precision matrix",
    ),
    "fgl_tuned": Preset(
        GraphicalLasso,
        _TUNED,
        "FGL, tuned",
        "FGL with weighted rows and a penalty chosen for low risk; not in the paper",
    ),
    "robust_fgl": Preset(
        GraphicalLasso, {**_PCA, "robust": True}, "Robust FGL", "FGL from ranks, for heavy tails"
    ),
    "fgl_ff1": Preset(GraphicalLasso, _FF1, "FGL (FF1)", "FGL on the market factor"),
    "fgl_ff3": Preset(GraphicalLasso, _FF3, "FGL (FF3)", "FGL on three Fama-French factors"),
    "fgl_ff5": Preset(GraphicalLasso, _FF5, "FGL (FF5)", "FGL on five Fama-French factors"),
    "gl": Preset(GraphicalLasso, {}, "GL", "the graphical lasso, without factors"),
    "clime": Preset(Clime, {}, "CLIME", "a sparse precision matrix by linear programming"),
    "fclime": Preset(Clime, _PCA, "FClime", _AFTER_PCA.format("CLIME on")),
    "lw": Preset(LinearShrinkage, {}, "LW", "Ledoit and Wolf's linear shrinkage"),
    "flw": Preset(LinearShrinkage, _PCA, "FLW", _AFTER_PCA.format("linear shrinkage of")),
    "nlw": Preset(NonlinearShrinkage, {}, "NLW", "Ledoit and Wolf's nonlinear shrinkage"),
    "fnlw": Preset(NonlinearShrinkage, _PCA, "FNLW", _AFTER_PCA.format("nonlinear shrinkage of")),
    "poet": Preset(
        Thresholding,
        _PCA,
        "POET",
        "principal components, then small residual covariances set to zero",
    ),
    "projected_poet": Preset(
        ProjectedThresholding,
        {**_PCA, "threshold": 0.5},
        "Projected POET",
        "POET, with its precision matrix made positive definite",
    ),
    "nodewise": Preset(Nodewise, {}, "Nodewise", "a lasso of each asset on the others"),
    "fnodewise": Preset(Nodewise, _PCA, "Factor nodewise", _AFTER_PCA.format("nodewise lassos on")),
    "sample": Preset(Unregularised, {}, "Sample", "the sample covariance"),
    "ff1": Preset(Unregularised, _FF1, "FF1", "the market factor" + _AS_SAMPLE),
    "ff3": Preset(Unregularised, _FF3, "FF3", "three factors" + _AS_SAMPLE),
    "ff5": Preset(Unregularised, _FF5, "FF5", "five factors" + _AS_SAMPLE),
}
BASELINES = {
    "ew": ("Equal weights", "the same weight in every eligible asset"),
    "index": ("Index", "the series in data.benchmark"),
}
# A user's estimator may not take these names. It wins over any below, which came later.
RESERVED_NAMES = frozenset([*PRESETS, *BASELINES])

PRESETS |= {
    "fgl_capped": Preset(
        GraphicalLasso,
        {"factors": "capped", "penalty": "rate", "half_life": "auto", "row_scaling": True},
        "FGL, capped",
        "FGL with capped factors, weighted rows and a fixed rule for the penalty; not in the paper",
    ),
    "lw_market": Preset(
        TowardMarket, {}, "LW, market", "linear shrinkage toward the single-index model"
    ),
    "lw_correlation": Preset(
        TowardConstantCorrelation,
        {},
        "LW, correlation",
        "linear shrinkage toward constant correlation",
    ),
    "cv_eigen": Preset(
        CrossValidatedEigenvalues,
        {},
        "CV eigenvalues",
        "the sample's eigenvectors, with cross-validated eigenvalues",
    ),
    "ewma": Preset(
        Exponential,
        {"half_life": "auto"},
        "EWMA",
        "the exponentially weighted covariance, with linear shrinkage",
    ),
    "dcc_nl": Preset(
        DynamicCorrelation,
        {},
        "DCC-NL",
        "GARCH variances and dynamic correlations, with nonlinear shrinkage",
    ),
    "afm_dcc_nl": Preset(
        DynamicCorrelation,
        {"factors": 1},
        "AFM-DCC-NL",
        "one static factor, then DCC-NL on the residuals",
    ),
    "pca_diagonal": Preset(
        Diagonal, _PCA, "PCA, diagonal", "principal components, with uncorrelated residuals"
    ),
    "ff1_diagonal": Preset(
        Diagonal,
        _FF1,
        "FF1, diagonal",
        "the single-index model: the market, with uncorrelated residuals",
    ),
    "ff3_diagonal": Preset(
        Diagonal, _FF3, "FF3, diagonal", "three Fama-French factors, with uncorrelated residuals"
    ),
    "ff5_diagonal": Preset(
        Diagonal, _FF5, "FF5, diagonal", "five Fama-French factors, with uncorrelated residuals"
    ),
}
BASELINES |= {
    "vw": ("Value weights", "weights in proportion to data.market_caps"),
    "parent": ("Parent index", "the index that data.benchmark_weights defines, without costs"),
    "given": ("Given weights", "dated weights from a file"),
}
