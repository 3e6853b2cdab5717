"""What the solver minimises: χ² = |r(θ)|² + constant, plus an optional regularisation."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdffit.numerics import Array


class Jacobian(NamedTuple):
    """∂r/∂θ = Q·matrix, where Q has orthonormal columns and may drop many rows."""

    matrix: Array
    """The Jacobian, with the shape (rows, parameters), in Fortran order for BLAS."""
    project: Callable[[Array], Array] = np.asarray
    """Takes the residuals r to Qᵀr."""


class Regularisation(NamedTuple):
    """Adds weight·|θ − centre|² to what is minimised."""

    centre: Array
    weight: float


@dataclass(frozen=True)
class LeastSquares:
    evaluate: Callable[[Array], tuple[Array, Callable[[], Jacobian]]]
    """Returns the residuals r at θ, and a function that gives their Jacobian if asked."""
    constant: float = 0.0
    regularisation: Regularisation | None = None
    stiffness: Array | None = None
    """A factor on the damping of each parameter. It is unused with more parameters than rows."""
    warm_up: "LeastSquares | None" = None
    """An easier problem with a minimum nearby, on which the first few steps are taken."""

    def chi2(self, parameters: Array) -> float:
        residuals, _ = self.evaluate(parameters)
        return float(residuals @ residuals) + self.constant

    def gradient(self, parameters: Array) -> Array:
        """Return ∂χ²/∂θ = 2·Jᵀr."""
        residuals, derive = self.evaluate(parameters)
        matrix, project = derive()
        return 2.0 * project(residuals) @ matrix
