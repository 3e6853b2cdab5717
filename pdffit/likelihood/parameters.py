"""Theory parameters, each of which is fitted as one more correlated source of uncertainty.

The predictions are linear in a parameter θ near the centre θ⁰ of its prior. So a Gaussian prior of
width s adds v·vᵀ to the covariance C, with v = s·∂T/∂θ. A replica draws the centre of that prior
as λ, which moves its data by −v·λ, and it finds

    θ = θ⁰ + s·[λ + vᵀC⁻¹(D − T)].
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from pdffit.numerics import Array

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
