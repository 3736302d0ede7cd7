"""The options that every estimator takes, and the factor model that they describe."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Annotated, ClassVar, Literal, Self, get_args

from pydantic import Field, model_validator

from fglbt.estimators.estimate import Estimate, PenaltyPath
from fglbt.estimators.factors import (
    FactorModel,
    capped_components,
    most_factors,
    no_factors,
    observed_factors,
    principal_components,
    robust_components,
)
from fglbt.estimators.window import Window, reweighted
from fglbt.text.fields import Count, Label, Positive, Section

Criterion = Literal["auto", "ic1", "ic2", "ic3", "eigenvalue_ratio"]
_QUEUED = 3  # windows for each worker, each with its covariances
_FOR_A_SOLVER = 4


class Estimator(Section):
    """An estimator is its validated options and an `estimate_from` method."""

    # True when the residual covariance is not enough, so that a robust factor model will not do.
    needs_rows: ClassVar[bool] = False
    finds_graph: ClassVar[bool] = False  # it sets entries of the precision matrix to zero
    # The most assets-by-assets matrices that a fit holds at once, for the memory estimate.
    matrices: ClassVar[float] = 12
    is_low_rank: ClassVar[bool] = False  # with more assets than rows, it then holds none
    auto_half_life: ClassVar[float] = 0.6  # of the window's length

    factors: Literal[Criterion, "capped"] | Count | Annotated[list[Label], Field(min_length=1)] = (
        Field(
            default=0,
            description="auto, ic1, ic2, ic3, eigenvalue_ratio, capped, a count, "
            "or a list of observed columns",
        )
    )
    robust: bool = Field(
        default=False, description="true, for Kendall's tau and Huber variances, or false"
    )
    half_life: Literal["auto"] | Annotated[Positive, Field(ge=1)] | None = Field(
        default=None,
        description="the age in rows at which a row's weight halves, "
        "auto (0.6 windows; ewma 0.25), or null",
    )
    row_scaling: bool = Field(
        default=False, description="true, to divide each row by its cross-sectional size, or false"
    )

    @model_validator(mode="after")
    def _check_factor_model(self) -> Self:
        if self.robust and self.needs_rows:
            raise ValueError("robust: true gives no residual rows, and these options need them")
        if self.robust and self.observed:
            raise ValueError("robust: true estimates its own factors; give auto or a count")
        if self.robust and (self.half_life or self.row_scaling):
            raise ValueError(
                "robust: true uses ranks, which cannot take half_life or row_scaling. "
                "If a preset sets those, add half_life: null and row_scaling: false"
            )
        if len(set(self.observed)) < len(self.observed):
            raise ValueError("factors names a column twice")
        return self

    @property
    def observed(self) -> list[str]:
        """The observed factor columns that a window must carry."""
        return self.factors if isinstance(self.factors, list) else []

    @property
    def counts_factors(self) -> bool:
        """Whether a criterion chooses their number."""
        return self.factors in get_args(Criterion)

    @property
    def identity(self) -> str:
        """A key that is the same for two estimators exactly when their estimates are."""
        return repr(self)

    @property
    def matrices_needed(self) -> float:
        return max(self.matrices, Estimator.matrices) if self.robust else self.matrices

    @property
    def gives_weights(self) -> bool:
        """Whether it gives weights in place of an estimate, as only a user's own rule can."""
        return False

    def for_holding(self, rows: int, delay: int) -> Self:
        """The estimator for portfolios that are held this many rows, after that delay."""
        return self

    @abstractmethod
    def estimate_from(self, model: FactorModel) -> Estimate: ...

    def penalty_path(self, model: FactorModel, chosen: float) -> PenaltyPath | None:
        """The criterion along the whole grid, for an estimator that has one."""
        return None

    def fitted_model(self, window: Window) -> FactorModel:
        """The factor model on the weighted rows, fitted once for all who share the window."""
        if self.half_life or self.row_scaling:
            auto = self.auto_half_life * window.n_rows
            half_life = auto if self.half_life == "auto" else self.half_life
            window = reweighted(window, half_life, self.row_scaling)
        key = ("model", repr(self.factors), self.robust)
        return window.shared(key, lambda: self.factor_model(window))

    def estimate(self, window: Window) -> Estimate:
        model = self.fitted_model(window)
        estimate = self.estimate_from(model)
        cap = most_factors(window.n_rows, window.n_assets)
        if self.counts_factors and model.n_factors == cap > 1:
            return replace(estimate, diagnostics=replace(estimate.diagnostics, factors_at_cap=True))
        return estimate

    def factor_model(self, window: Window) -> FactorModel:
        if isinstance(self.factors, list):
            return observed_factors(window, self.factors)
        if self.robust:
            return robust_components(window, self.factors)
        if self.factors == "capped":
            return capped_components(window)
        return principal_components(window, self.factors) if self.factors else no_factors(window)


def bytes_per_worker(
    estimators: Sequence[Estimator], n_rows: int, n_assets: int, with_covariance: bool
) -> int:
    models = {(repr(e.factors), e.robust, e.half_life, e.row_scaling) for e in estimators}
    whole = [e for e in estimators if not (e.is_low_rank and n_assets > n_rows)]
    matrices = max((e.matrices_needed for e in whole), default=0)
    matrices += 2 * (len(models) - 1) if whole else 0
    if with_covariance:
        matrices += _QUEUED * len(estimators) + _FOR_A_SOLVER
    pairs_of_rows = 5 * n_rows**2 if any(e.robust for e in estimators) else 0
    return int(8 * (matrices * n_assets**2 + 8 * n_rows * n_assets + pairs_of_rows))
