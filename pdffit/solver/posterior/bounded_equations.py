"""Minimise |r + J·δ|² + |min(z + K·δ, 0)|² + |u + δ|² + (δ − m)ᵀΛ(δ − m), among the rows.

With D = (1 + Λ)⁻¹, the minimum is at δ = (1 − D)·m − D·(u + Jᵀa + Kᵀb), where a and b ≤ 0 are the
residuals and the penalties that are left there. Eliminating a leaves a non-negative least-squares
problem for −b, which settles exactly which penalties act. It needs the rows' Gram matrix alone.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from pdffit.numerics import Array


def penalised(values: Array, n_bounds: int) -> float:
    """Return |r|² + |min(z, 0)|², where z are the last `n_bounds` values."""
    r, z = values[: values.size - n_bounds], np.minimum(values[values.size - n_bounds :], 0.0)
    return float(r.dot(r) + z.dot(z))


class Step(NamedTuple):
    target: Array
    """The new point u + δ, or NaN if the equations could not be solved."""
    predicted_gain: float
    """The fall of the cost there, in the linear model."""
    change: Array
    """The change of the values, J·δ and then K·δ."""
    damping: float


class BoundedEquations:
    def __init__(
        self,
        jacobian: Array,
        values: Array,
        n_bounds: int,
        u: Array,
        linear: slice,
        momentum: Array | float = 0.0,
    ) -> None:
        self._jacobian, self._values, self._u, self._linear = jacobian, values, u, linear
        self._momentum = momentum
        self._n_bounds, self._n_free = n_bounds, values.size - n_bounds
        self._cost = penalised(values, n_bounds) + float(u.dot(u))
        self._factors: dict[float, tuple[Array, Array]] = {}
        self._steps: dict[float, Step] = {}

    def step(self, damping: float) -> Step:
        if damping not in self._steps:
            self._steps[damping] = self._solve(self._values, damping)
        return self._steps[damping]

    def drop_momentum(self) -> None:
        self._momentum, self._steps = 0.0, {}

    def corrected(self, step: Step, found: Array) -> Step:
        """Solve again, for a linear model that is shifted to give the values `found` at `step`."""
        return self._solve(found - step.change, step.damping)

    def _solve(self, values: Array, damping: float) -> Step:
        try:
            shrink, factor = self._factorised(damping)
            free = (1 - shrink) * self._momentum - shrink * self._u
            left = self._left_over(factor, values + self._jacobian.dot(free))
        except (np.linalg.LinAlgError, RuntimeError, ValueError):
            return Step(np.full(self._u.size, np.nan), np.nan, values, damping)
        delta = free - shrink * left.dot(self._jacobian)
        target, change = self._u + delta, self._jacobian.dot(delta)
        cost = penalised(values + change, self._n_bounds) + float(target.dot(target))
        return Step(target, self._cost - cost, change, damping)

    def _factorised(self, damping: float) -> tuple[Array, Array]:
        """Return D, and the Cholesky factor L of 1 + [J; K]·D·[J; K]ᵀ."""
        if damping not in self._factors:
            shrink = np.full(self._u.size, 1 / (1 + damping))
            shrink[self._linear] = 1.0
            rows = self._jacobian * np.sqrt(shrink) if damping else self._jacobian
            gram = (rows @ rows.T).T  # It is symmetric, and LAPACK takes this order without a copy.
            # The second term covers the rounding of rows that are very long.
            np.fill_diagonal(gram, 1 + gram.diagonal() * (1 + 1e-14))
            factor, failure = lapack.dpotrf(gram, lower=1, overwrite_a=1)
            if failure:
                raise np.linalg.LinAlgError
            self._factors[damping] = shrink, factor
        return self._factors[damping]

    def _left_over(self, factor: Array, values: Array) -> Array:
        """Return [a; b], which solves L·Lᵀ·[a; b] = values in the rows that act."""
        reduced, free = lapack.dtrtrs(factor, values, lower=1)[0], self._n_free
        if self._n_bounds:
            # The corner of L factorises what is left once a is eliminated.
            corner = factor[free:, free:].T
            reduced[free:] = -corner @ nnls(corner, -reduced[free:])[0]
        return lapack.dtrtrs(factor, reduced, lower=1, trans=1)[0]
