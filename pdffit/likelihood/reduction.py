"""Reduce χ² to the few rows that can matter, given how far the prior lets f vary.

Let ρ(f) be all residuals: the triangle of the linear data, then the nonlinear rows. Let K = L·Lᵀ
be the prior's covariance of f. A singular value s of (∂ρ/∂f)·L says by how many standard
deviations of the data the prior lets one combination of rows move, and fitting that combination can
gain about s². So only the combinations Uᵀρ with the largest s are kept, once for all replicas.

One more row points along what is left of ρ. With it, χ² and its gradient are exact at the point of
the expansion, whatever was dropped and wherever U was found. Only the curvature is approximate.
"""

from typing import NamedTuple

import numpy as np

from pdffit.fk.contraction import Prediction
from pdffit.likelihood.misfit import Misfit
from pdffit.numerics import Array, thin_svd

_SAFE = 5.0
"""A positivity bound is ignored while the data keep it this many standard deviations above zero."""
_NEARLY_ACTING = 0.3
"""Near a replica's minimum, a bound needs no row if it is this many standard deviations above."""


class Target(NamedTuple):
    """One replica's data, whitened and compressed."""

    values: Array
    constant: float


class Tangent(NamedTuple):
    """The rows linearised at one f. Nothing in them depends on the data."""

    f: Array
    theory: Array
    """The residuals ρ before the data are subtracted."""
    nonlinear: Prediction
    """The predictions of the nonlinear data, before they are whitened."""
    rows: Array
    """The rows that are kept, Uᵀ·∂ρ/∂f."""
    bounds: Prediction
    """The positivity bounds that act here, or soon may."""


class Local(NamedTuple):
    """matrix·f + offsets gives the residuals, and then the arguments of the penalties."""

    matrix: Array
    offsets: Array
    n_bounds: int
    constant: float


class Reduction:
    """`root` is L, and `negligible` bounds the sum of s² over the rows that are dropped.

    With `few_bounds`, a tangent away from the centre has rows only for the bounds that nearly act.
    A bound that acts always has one, so the cost stays exact.
    """

    def __init__(
        self,
        misfit: Misfit,
        centre: Array,
        root: Array,
        negligible: float,
        few_bounds: bool = False,
    ) -> None:
        self._misfit, size = misfit, misfit.size
        self._fixed = np.vstack([misfit.linear.triangle, misfit.a_nonlinear])
        nonlinear, slopes = misfit.nonlinear_predictions(centre), self._fixed.copy()
        slopes[size:] += misfit.w @ nonlinear.gradient
        left, values, right = thin_svd(slopes @ root)
        count = max(int((np.cumsum(values[::-1] ** 2) >= negligible).sum()), 1)
        self._basis = np.ascontiguousarray(left[:, :count].T)
        self._fixed_rows = self._basis @ self._fixed
        self._nonlinear_basis = self._basis[:, size:] @ misfit.w
        bounds = misfit.bounds(centre)
        sigma = _posterior_sigma(bounds.gradient @ root, values, right)
        # A bound that the data keep safely above zero gets a row once a replica is halfway down.
        self._watched_below = np.where(bounds.values > _SAFE * sigma, bounds.values / 2, np.inf)
        self.centre = self._tangent(centre, nonlinear)
        if few_bounds:
            self._watched_below = np.minimum(self._watched_below, _NEARLY_ACTING * sigma)

    @property
    def n_rows(self) -> int:
        return len(self._basis)

    def target(self, data: Array) -> Target:
        misfit = self._misfit
        white = misfit.covariance.whiten(data)
        compressed, constant = misfit.linear.compress(white[~misfit.is_nonlinear])
        return Target(np.append(compressed, white[misfit.is_nonlinear]), constant)

    def tangent(self, f: Array) -> Tangent:
        """Linearise the rows at f. This takes one exact pass over the tables."""
        return self._tangent(f, self._misfit.nonlinear_predictions(f))

    def _tangent(self, f: Array, nonlinear: Prediction) -> Tangent:
        values, gradient = nonlinear
        theory = self._fixed.dot(f)
        theory[f.size :] += self._misfit.w.dot(values)
        rows = (
            self._fixed_rows + self._nonlinear_basis @ gradient if values.size else self._fixed_rows
        )
        bounds = self._misfit.bounds(f)
        near = bounds.values < self._watched_below
        return Tangent(f, theory, nonlinear, rows, Prediction(*(part[near] for part in bounds)))

    def local(self, tangent: Tangent, target: Target) -> Local:
        residuals = tangent.theory - target.values
        kept = self._basis.dot(residuals)
        rest = residuals - kept.dot(self._basis)
        slope = rest.dot(self._fixed)
        slope += rest[tangent.f.size :].dot(self._misfit.w).dot(tangent.nonlinear.gradient)
        # The 1 keeps the row from pointing along mere rounding when nothing is left.
        length = np.sqrt(rest.dot(rest) + 1)
        matrix = np.vstack([tangent.rows, slope / length, tangent.bounds.gradient])
        values = np.concatenate([kept, [length], tangent.bounds.values])
        n_bounds = tangent.bounds.values.size
        return Local(matrix, values - matrix.dot(tangent.f), n_bounds, target.constant - 1)


def _posterior_sigma(slopes: Array, values: Array, right: Array) -> Array:
    """Return the spread that the data leave to each row of `slopes`, whose norm is the prior's."""
    variances = (slopes**2).sum(axis=1) - (slopes @ right.T) ** 2 @ (values**2 / (1 + values**2))
    return np.sqrt(variances.clip(min=0))
