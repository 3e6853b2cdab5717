"""Solve (JᵀJ + Λ)·δ = −(Jᵀr + p) for a diagonal Λ, in the smaller of the two spaces.

Λ holds the damping and the regularisation's weight, and p is half the regularisation's gradient.
"""

import numpy as np
from scipy.linalg import blas, lapack

from pdffit.numerics import Array, kernel


class ParameterSpace:
    """Factorises JᵀJ + Λ. It suits at least as many rows as parameters."""

    def __init__(self, jacobian: Array, scale: Array, stiffness: Array) -> None:
        self._jacobian = jacobian
        self._gram = blas.dsyrk(1.0, jacobian, trans=1, lower=1)
        self._scale = scale
        raise_to_diagonal(scale, self._gram.T, stiffness)

    def factorise(self, damping: float, weight: float) -> bool:
        """Prepare `solve` for Λ = damping·scale + weight. Return False if it is singular."""
        damped = _damped(self._gram.T, self._scale, damping, weight).T
        self._factor, failure = lapack.dpotrf(damped, lower=1, clean=0, overwrite_a=1)
        return failure == 0

    def solve(self, residuals: Array, pull: Array | None = None) -> Array:
        """Return −δ, for the residuals r and the regularisation's pull p."""
        gradient = residuals.dot(self._jacobian)
        if pull is not None:
            gradient += pull
        return lapack.dpotrs(self._factor, gradient, lower=1, overwrite_b=1)[0]


class RowSpace:
    """Factorises J·Jᵀ + λ, which needs Λ = λ·I. It suits more parameters than rows.

    Such a network has many directions that the data do not see. Equal damping takes the shortest
    step, which leaves them alone; a diagonal from J would leave them undamped.
    """

    def __init__(self, jacobian: Array, scale: Array) -> None:
        self._jacobian = jacobian
        self._gram = blas.dsyrk(1.0, jacobian, trans=0, lower=1)
        if not scale.any():
            scale[:] = np.trace(self._gram) / scale.size
        self._scale = scale

    def factorise(self, damping: float, weight: float) -> bool:
        self._shift = damping * self._scale[0] + weight
        damped = _damped(self._gram.T, self._scale, damping, weight).T
        self._factor, failure = lapack.dpotrf(damped, lower=1, clean=0, overwrite_a=1)
        return failure == 0

    def solve(self, residuals: Array, pull: Array | None = None) -> Array:
        # With δ = δ′ − p/λ the regularisation drops out, and (JᵀJ + λ)⁻¹Jᵀ = Jᵀ(J·Jᵀ + λ)⁻¹.
        if pull is None:
            return lapack.dpotrs(self._factor, residuals, lower=1)[0].dot(self._jacobian)
        offset = pull / self._shift
        return offset + self.solve(residuals - self._jacobian.dot(offset))


NormalEquations = ParameterSpace | RowSpace


def normal_equations(jacobian: Array, scale: Array, stiffness: Array | None) -> NormalEquations:
    """Set up the equations, and update the damping diagonal `scale` in place."""
    rows, parameters = jacobian.shape
    if rows < parameters:
        return RowSpace(jacobian, scale)
    return ParameterSpace(jacobian, scale, np.ones(parameters) if stiffness is None else stiffness)


@kernel("void(f8[::1], f8[:, ::1], f8[::1])")
def raise_to_diagonal(scale: Array, gram: Array, stiffness: Array) -> None:
    """Raise `scale` to the geometric mean of Marquardt's diagonal and Levenberg's constant.

    That, and never shrinking, keeps saturated nodes from running off to infinity.
    """
    mean = 0.0
    for i in range(scale.size):
        mean += gram[i, i] / scale.size
    for i in range(scale.size):
        scale[i] = max(scale[i], stiffness[i] * np.sqrt(gram[i, i] * mean), 1e-12)


@kernel("f8[:, ::1](f8[:, ::1], f8[::1], f8, f8)")
def _damped(gram: Array, scale: Array, damping: float, weight: float) -> Array:
    damped = gram.copy()
    for i in range(len(damped)):
        damped[i, i] += damping * scale[i] + weight
    return damped
