"""Minimise |r + J·δ|² + |min(z + K·δ, 0)|² + |u + δ|² + (δ − m)ᵀΛ(δ − m), among the rows.

With D = (1 + Λ)⁻¹, the minimum is at δ = (1 − D)·m − D·(u + Jᵀa + Kᵀb), where a and b ≤ 0 are the
residuals and the penalties that are left there. Eliminating a leaves a non-negative least-squares
problem for −b, which settles exactly which penalties act. It needs the rows' Gram matrix alone.

Of many bounds, few act. So the equations start with those that are broken now, and take in each
one that their solution would break. Once it breaks no other, it is the solution for all of them.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.optimize import nnls

from pdffit.numerics import Array, Indices, Mask

_FEW_BOUNDS = 150
"""Up to here all bounds are taken in at once. Taking them in by turns changes the rounding, and
this keeps the replicas of cards with the sparse positivity tables the same to the bit."""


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
        self._is_in = (values < 0) | (n_bounds <= _FEW_BOUNDS)
        self._is_in[: self._n_free] = True
        self._factors: dict[float, _Factor] = {}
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
        if damping not in self._factors:
            self._factors[damping] = _Factor(self._jacobian, damping, self._linear)
        factor = self._factors[damping]
        free = (1 - factor.shrink) * self._momentum - factor.shrink * self._u
        at_free = values + self._jacobian.dot(free)
        while True:
            try:
                factor.take_in(self._is_in)
                left = factor.left_over(at_free, self._n_free)
            except (np.linalg.LinAlgError, RuntimeError, ValueError):
                return Step(np.full(self._u.size, np.nan), np.nan, values, damping)
            delta = free - factor.shrink * left.dot(self._jacobian)
            target, change = self._u + delta, self._jacobian.dot(delta)
            if not (is_broken := (values + change < 0) & ~self._is_in).any():
                break
            self._is_in |= is_broken
        cost = penalised(values + change, self._n_bounds) + float(target.dot(target))
        return Step(target, self._cost - cost, change, damping)


class _Factor:
    """The Cholesky factor L of 1 + A·D·Aᵀ, where A has the rows of [J; K] that were taken in."""

    def __init__(self, jacobian: Array, damping: float, linear: slice) -> None:
        self._jacobian, self._is_damped = jacobian, bool(damping)
        self.shrink = np.full(jacobian.shape[1], 1 / (1 + damping))
        """The diagonal of D."""
        self.shrink[linear] = 1.0
        self._order: Indices = np.empty(0, np.intp)
        self._blocks: list[Array] = []
        """The rows of A·√D, as they came."""
        self._lower = np.empty((0, 0))

    def take_in(self, wanted: Mask) -> None:
        """Append to L the wanted rows that it lacks."""
        is_new = wanted.copy()
        is_new[self._order] = False
        if not is_new.any():
            return
        rows = self._jacobian if is_new.all() else self._jacobian[is_new]
        rows = rows * np.sqrt(self.shrink) if self._is_damped else rows
        gram = (rows @ rows.T).T  # It is symmetric, and LAPACK takes this order without a copy.
        # The second term covers the rounding of rows that are very long.
        np.fill_diagonal(gram, 1 + gram.diagonal() * (1 + 1e-14))
        self._lower = self._bordered(rows, gram) if self._blocks else _cholesky(gram)
        self._blocks.append(rows)
        self._order = np.append(self._order, np.flatnonzero(is_new))

    def _bordered(self, rows: Array, gram: Array) -> Array:
        old = len(self._lower)
        overlaps = np.vstack([block @ rows.T for block in self._blocks])
        side = lapack.dtrtrs(self._lower, overlaps, lower=1)[0].T
        lower = np.zeros((old + len(rows),) * 2, order="F")
        lower[:old, :old], lower[old:, :old] = self._lower, side
        lower[old:, old:] = _cholesky(gram - side @ side.T)
        return lower

    def left_over(self, values: Array, n_free: int) -> Array:
        """Return [a; b], which solves L·Lᵀ·[a; b] = values in the rows that act, and is else 0."""
        reduced = lapack.dtrtrs(self._lower, values[self._order], lower=1)[0]
        if reduced.size > n_free:
            # The corner of L factorises what is left once a is eliminated.
            corner = self._lower[n_free:, n_free:].T
            reduced[n_free:] = -corner @ nnls(corner, -reduced[n_free:])[0]
        left = np.zeros(values.size)
        left[self._order] = lapack.dtrtrs(self._lower, reduced, lower=1, trans=1)[0]
        return left


def _cholesky(matrix: Array) -> Array:
    factor, failure = lapack.dpotrf(matrix, lower=1, overwrite_a=1)
    if failure:
        raise np.linalg.LinAlgError
    return factor
