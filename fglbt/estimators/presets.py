"""Every method's name: an estimator, and the options in which it differs from the defaults."""

from typing import Any

from fglbt.estimators.base import Estimator
from fglbt.estimators.clime import Clime
from fglbt.estimators.graphical_lasso import GraphicalLasso
from fglbt.estimators.linear_shrinkage import LinearShrinkage
from fglbt.estimators.nodewise import Nodewise
from fglbt.estimators.nonlinear_shrinkage import NonlinearShrinkage
from fglbt.estimators.thresholding import ProjectedThresholding, Thresholding
from fglbt.estimators.unregularised import Unregularised

_PCA = {"factors": "auto"}
_FF1 = {"factors": ["Mkt-RF"]}
_FF3 = {"factors": ["Mkt-RF", "SMB", "HML"]}
_FF5 = {"factors": ["Mkt-RF", "SMB", "HML", "RMW", "CMA"]}
_TUNED = {**_PCA, "penalty": "risk", "half_life": "auto", "row_scaling": True}

PRESETS: dict[str, tuple[type[Estimator], dict[str, Any], str]] = {
    "fgl": (GraphicalLasso, _PCA, "Factor Graphical Lasso, as in the paper"),
    "fgl_tuned": (GraphicalLasso, _TUNED, "FGL tuned for low risk; not in the paper"),
    "robust_fgl": (GraphicalLasso, {**_PCA, "robust": True}, "FGL for heavy tails"),
    "fgl_ff1": (GraphicalLasso, _FF1, "FGL on the market factor"),
    "fgl_ff3": (GraphicalLasso, _FF3, "FGL on three Fama-French factors"),
    "fgl_ff5": (GraphicalLasso, _FF5, "FGL on five Fama-French factors"),
    "gl": (GraphicalLasso, {}, "Graphical lasso"),
    "clime": (Clime, {}, "CLIME"),
    "fclime": (Clime, _PCA, "CLIME after PCA"),
    "lw": (LinearShrinkage, {}, "Linear shrinkage"),
    "flw": (LinearShrinkage, _PCA, "Linear shrinkage after PCA"),
    "nlw": (NonlinearShrinkage, {}, "Nonlinear shrinkage"),
    "fnlw": (NonlinearShrinkage, _PCA, "Nonlinear shrinkage after PCA"),
    "poet": (Thresholding, _PCA, "Thresholding after PCA"),
    "projected_poet": (ProjectedThresholding, {**_PCA, "threshold": 0.5}, "POET, cleaned"),
    "nodewise": (Nodewise, {}, "Nodewise regression"),
    "fnodewise": (Nodewise, _PCA, "Nodewise regression after PCA"),
    "sample": (Unregularised, {}, "Sample covariance"),
    "ff1": (Unregularised, _FF1, "Market factor, unregularised"),
    "ff3": (Unregularised, _FF3, "Three factors, unregularised"),
    "ff5": (Unregularised, _FF5, "Five factors, unregularised"),
}

BASELINES = {"ew": "Equal weights", "index": "The series in data.benchmark"}
