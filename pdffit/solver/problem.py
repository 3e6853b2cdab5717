"""What the solver minimises: χ² = |r(θ)|² + constant, plus an optional prior."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pdffit.numerics import Array


class Jacobian(NamedTuple):
    """∂r/∂θ = Q·matrix, where Q has orthonormal columns and may drop many rows."""

    matrix: Array
    """(rows, parameters), in Fortran order for BLAS."""
    project: Callable[[Array], Array] = np.asarray
    """r → Qᵀr."""


class Point(NamedTuple):
    parameters: Array
    residuals: Array
    derive: Callable[[], Any]
    """Gives what the step control needs to go on from here."""
    chi2: float
    cost: float
    """χ² plus the prior."""


class Prior(NamedTuple):
    """Adds weight·|θ − centre|² to what is minimised."""

    centre: Array
    weight: float


@dataclass(frozen=True)
class LeastSquares:
    evaluate: Callable[[Array], tuple[Array, Callable[[], Jacobian]]]
    """θ → the residuals r, and a function that gives their Jacobian if asked."""
    constant: float = 0.0
    prior: Prior | None = None
    stiffness: Array | None = None
    """How much more than the others each parameter is damped. Unused with fewer rows than those."""
    warm_up: "LeastSquares | None" = None
    """An easier problem with a minimum nearby, on which the first few steps are taken."""

    def chi2(self, parameters: Array) -> float:
        residuals, _ = self.evaluate(parameters)
        return float(residuals @ residuals) + self.constant

    def gradient(self, parameters: Array) -> Array:
        """∂χ²/∂θ = 2·Jᵀr."""
        residuals, derive = self.evaluate(parameters)
        matrix, project = derive()
        return 2.0 * project(residuals) @ matrix
