"""Theory parameters, each of which is fitted as one more correlated source of uncertainty.

The predictions are linear in a parameter θ near the centre θ⁰ of its prior. So a Gaussian prior of
width s adds v·vᵀ to the covariance C, with v = s·∂T/∂θ. A replica draws the centre of that prior
as λ, which moves its data by −v·λ, and it finds

    θ = θ⁰ + s·[λ + vᵀC⁻¹(D − T)].
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Self

import numpy as np

from pdffit.numerics import Array
from pdffit.qcd.variations.ratios import Ratios, alphas_factors

if TYPE_CHECKING:
    from pdffit.inputs.factors import Factors

Values = Mapping[str, float]
"""Values of theory parameters, by name."""
USUAL_VALUES: Values = {}
"""These leave each parameter at its own `value`."""


@dataclass(frozen=True)
class TheoryParameter:
    """A name, a prior, and an effect on the predictions, which each kind overrides."""

    name: str
    value: float | None
    """The centre of the prior, or the fixed value. None leaves the tables as they are."""
    width: float | None
    """The width of the prior. It is None if the parameter is not fitted."""
    step: float
    """The step of the finite difference that gives ∂T/∂θ."""

    scales_bins: ClassVar[bool] = False
    """Whether the effect is `factors` on the tables' bins, and not a `change` of the points."""
    has_flat_prior: ClassVar[bool] = False
    """The central fit then moves the prior's centre to the best value, so that it does not pull."""
    bounds: ClassVar[tuple[float, float]] = (-math.inf, math.inf)
    """The central fit stays in this range, outside which the effect means nothing."""

    @property
    def source(self) -> str:
        """The name under which the replicas draw their λ, and by which messages call it."""
        return f"the parameter {self.name}"

    def factors(self, value: float) -> Array | float:
        """Return the factor on each bin of the tables."""
        return 1.0

    def change(self, value: float) -> Array | float:
        """Return the relative change of each point's prediction."""
        return 0.0


class LinearParameter(NamedTuple):
    """A fitted parameter as the replicas see it, linearised at the central fit."""

    name: str
    source: str
    centre: float
    width: float
    slope: Array
    """∂T/∂θ of all points, at a fixed input PDF."""


ALPHAS_NAME = "alphas"
ALPHAS_SOURCE = "αs"
ALPHAS_WIDTH = 0.004
_STEP = 1e-4


@dataclass(frozen=True)
class StrongCoupling(TheoryParameter):
    """αs(MZ). The tables' variations give its effect on each bin."""

    cubic: Array
    """The coefficients of `Ratios.cubic`."""

    scales_bins = has_flat_prior = True
    bounds = (0.106, 0.130)

    @classmethod
    def of(cls, ratios: Ratios, value: float | None = None, is_fitted: bool = False) -> Self:
        return cls(ALPHAS_NAME, value, ALPHAS_WIDTH if is_fitted else None, _STEP, ratios.cubic)

    @property
    def source(self) -> str:
        return ALPHAS_SOURCE

    def factors(self, value: float) -> Array:
        return alphas_factors(self.cubic, value)


def alphas_values(alphas: float | None) -> dict[str, float]:
    """Return the values of the theory parameters that say only what αs(MZ) is, if it is known."""
    return {} if alphas is None else {ALPHAS_NAME: alphas}


@dataclass(frozen=True)
class FactorParameter(TheoryParameter):
    """A user's own θ, whose factors K change a prediction t by t·(K − 1)·(θ − value)/step."""

    value: float
    factors_at_step: Array

    def change(self, value: float) -> Array:
        return (self.factors_at_step - 1) * ((value - self.value) / self.step)


def factor_parameters(
    factors: Mapping[str, "Factors"], chosen: Sequence[int] | None = None
) -> list[TheoryParameter]:
    """Return the card's own parameters, for the points of the `chosen` datasets or of all."""
    found = list[TheoryParameter]()
    for name, (card, own, _) in factors.items():
        joined = np.hstack(own if chosen is None else [own[index] for index in chosen])
        found.append(FactorParameter(name, card.value, card.error, card.step, joined))
    return found
