"""Predict each experiment from all the others, in a linear model and with no refit.

The data are y = X·u plus noise with the covariance C, and u has a unit Gaussian prior. With
G = (C + XXᵀ)⁻¹, the others predict the rows m of one experiment with the covariance S = G[m, m]⁻¹
and the residual r = S·(Gy)[m]. docs/tension.md has these dense formulae.

Here nothing is larger than X. Let K = C⁻¹[m, m], and let P be the covariance of u in the whole fit,
whose best value is û. Then F = K^(−1/2)·(C⁻¹X)[m]·P^(1/2) has the singular values √w, where w is
the share of the PDF error in a combination of the experiment's points. If h is the part of
g = K^(−1/2)·(C⁻¹(y − Xû))[m] along that combination, its pull is z = h/√(1 − w).
"""

from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import block_diag, cholesky, solve_triangular

from pdffit.experiment.covariance import Covariance
from pdffit.experiment.low_rank import Matrix, acting_columns, compact, dense
from pdffit.numerics import Array, Indices, thin_svd
from pdffit.parallel import map_in_threads

_BATCH = 8000
_NEGLIGIBLE = 3e-3
"""A direction of u that moves the data by less than this many σ is not fitted."""
_LEAST_NOISE = 1e-13
"""1 − w is not known better than this."""


class LeftOut(NamedTuple):
    """One experiment as the others predict it, and the fit without it."""

    chi2: float
    """rᵀS⁻¹r."""
    shares: Array
    """w for each combination."""
    pulls: Array
    """z for each combination."""
    shifts: Array
    """How far each of the quantities that were asked for moves, if the experiment is left out."""
    variances: Array
    """The variance that each of those quantities gains."""


class LinearFit:
    """`columns` are X and then y, and `labels` numbers each point's experiment from 0.

    C is the `covariance` plus the correlated `sources`, which are given as rows. The work is shared
    among `workers` threads.
    """

    def __init__(
        self,
        covariance: Covariance,
        sources: Matrix,
        columns: Array,
        labels: Indices,
        workers: int | None = 1,
    ) -> None:
        white, theory, self._workers = (
            covariance.whiten(columns),
            covariance.whiten(compact(sources.T)),
            workers,
        )
        del columns
        # With the sources' best shifts taken out, the experimental matrix alone gives C⁻¹·[X, y].
        posterior: Any = np.linalg.inv(np.eye(sources.shape[0]) + dense(theory.T @ theory))
        nuisances = posterior @ (theory.T @ white)
        if nuisances.size:
            white -= theory @ nuisances
        batches = map_in_threads(
            _triangle, np.array_split(white, 2 * -(-len(white) // _BATCH)), workers
        )
        triangle = _triangle(np.vstack([*batches, nuisances]))
        left, sizes, right = thin_svd(triangle[:, :-1])
        kept = sizes > _NEGLIGIBLE
        self._sizes, self._directions = sizes[kept], right[kept].T
        self._data = triangle[:, -1] @ left[:, kept]

        white = white @ block_diag(self._directions, 1.0)
        given, theory = (covariance.whiten_given_others(v, labels) for v in (white, theory))
        by_label = np.split(np.argsort(labels, kind="stable"), np.cumsum(np.bincount(labels))[:-1])
        self._experiments = map_in_threads(
            lambda rows: _with_sources(given[rows], theory[rows], posterior), by_label, workers
        )

    def variances(self, quantities: Array, tolerance: float) -> Array:
        """Return the variance in the whole fit of each row of `quantities` times u."""
        seen = quantities @ self._directions
        unseen = ((quantities - seen @ self._directions.T) ** 2).sum(axis=1)
        return unseen + seen**2 @ self._errors(tolerance) ** 2

    def leave_out(self, quantities: Array, tolerance: float) -> list[LeftOut]:
        """Leave out one experiment after the other, with C times the `tolerance` squared."""
        errors = self._errors(tolerance)
        best = errors**2 * self._sizes * self._data / tolerance**2
        seen = quantities @ self._directions * errors

        def without(rows: Array) -> LeftOut:
            residuals = (rows[:, -1] - rows[:, :-1] @ best) / tolerance
            left, roots, right = thin_svd(rows[:, :-1] * (errors / tolerance))
            noise = np.sqrt((1 - roots**2).clip(min=_LEAST_NOISE))
            pulls, lost = residuals @ left / noise, seen @ right.T * (roots / noise)
            chi2 = float(residuals @ residuals + roots**2 @ pulls**2)
            return LeftOut(chi2, 1 - noise**2, pulls, -lost @ pulls, (lost**2).sum(axis=1))

        return map_in_threads(without, self._experiments, self._workers)

    def _errors(self, tolerance: float) -> Array:
        """Return P^(1/2), which is diagonal along the directions."""
        return 1 / np.sqrt(1 + (self._sizes / tolerance) ** 2)


def _triangle(matrix: Array) -> Array:
    """Return as few rows as have the same Gram matrix."""
    return np.asarray(np.linalg.qr(matrix, mode="r")) if len(matrix) > matrix.shape[1] else matrix


def _with_sources(given: Array, theory: Matrix, posterior: Array) -> Array:
    """Add the rows by which K differs from the experimental one, by Woodbury's identity."""
    touching, theory = acting_columns(theory)
    if not touching.size:
        return _triangle(given)
    precision = np.linalg.inv(posterior[np.ix_(touching, touching)]) - theory.T @ theory
    more = solve_triangular(cholesky(precision, lower=True), theory.T @ given, lower=True)
    return _triangle(np.vstack([given, more]))
