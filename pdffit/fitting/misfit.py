"""χ² as a function of f, with the rows that are linear in f compressed into a triangle.

The residuals are R·f − c, then the model's anchors, then the rows of ratios and hadronic data, then the penalties.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.linalg import blas, block_diag

from pdffit.experiment.covariance import Covariance
from pdffit.experiment.dataset import Dataset
from pdffit.fk.observables import Contraction
from pdffit.network.derivatives import Evaluator
from pdffit.numerics import Array, Mask
from pdffit.solver import Jacobian, LeastSquares, LinearRows, Prior, stack

Penalty = tuple[Contraction, float]
"""Adds weight·Σ min(T, 0)² for the bins T of a table."""

_ANCHOR = 100.0
"""1/σ of a sum before normalising. Any value gives the same functions, but for the prior."""


class Misfit:
    """What all replicas share. The whitened predictions are L⁻¹·T = A·f + W·T_curved(f)."""

    def __init__(
        self,
        datasets: Sequence[Dataset],
        contractions: Sequence[Contraction],
        penalties: Sequence[Penalty],
        size: int,
        n_anchors: int,
    ) -> None:
        self._size, self._n_anchors = size, n_anchors
        is_curved = [not contraction.is_linear for contraction in contractions]
        self.covariance = Covariance(datasets, last=is_curved)
        self._penalties = penalties
        self._curved = [each for each in contractions if not each.is_linear]
        self._is_curved: Mask = np.repeat(is_curved, [len(dataset) for dataset in datasets])

        blocks = [
            each.gradient(each(np.zeros(size))[1])
            if each.is_linear
            else np.zeros((len(data), size))
            for each, data in zip(contractions, datasets, strict=True)
        ]
        self._a = self.covariance.whiten(np.concatenate(blocks))
        unit = np.zeros((self._is_curved.size, self._is_curved.sum()))
        unit[self._is_curved] = np.eye(unit.shape[1])
        self._w = self.covariance.whiten(unit)[self._is_curved]
        self._a_curved = self._a[self._is_curved]
        self._all_linear = LinearRows(self._a[~self._is_curved])

    def least_squares(
        self, model: Evaluator, constants: Any, data: Array, training: Mask, prior: Prior | None
    ) -> LeastSquares:
        """One replica's problem. `training` picks whitened rows, which are independent."""
        target = self.covariance.whiten(data)
        straight, bent = training & ~self._is_curved, training[self._is_curved]
        rows = self._all_linear if training.all() else LinearRows(self._a[straight])
        triangle = np.asfortranarray(block_diag(rows.triangle, _ANCHOR * np.eye(self._n_anchors)))
        compressed, constant = rows.compress(target[straight])
        compressed = np.pad(compressed, (0, self._n_anchors))
        curved_target = target[self._is_curved]

        def linear(parameters: Array) -> tuple[Array, Callable[[], Jacobian]]:
            f, derive = model(parameters, constants)
            return triangle.dot(f) - compressed, lambda: Jacobian(_times(triangle, derive()))

        def general(parameters: Array) -> tuple[Array, Callable[[], Jacobian]]:
            f, derive = model(parameters, constants)
            curved, d_curved = self._curved_rows(f[: self._size])
            penalties, d_penalties = self._penalty_rows(f[: self._size])

            def jacobian() -> Jacobian:
                extra = np.vstack([d_curved()[bent], *d_penalties()])
                folded, project = stack(triangle, np.pad(extra, ((0, 0), (0, self._n_anchors))))
                return Jacobian(_times(folded, derive()), project)

            parts = [triangle.dot(f) - compressed, (curved - curved_target)[bent], *penalties]
            return np.concatenate(parts), jacobian

        return LeastSquares(general if self._curved or self._penalties else linear, constant, prior)

    def chi2_of(self, data: Array, rows: Mask) -> Callable[[Array], float]:
        """f → the χ² of some whitened rows, uncompressed and without the penalties."""
        target = self.covariance.whiten(data)
        straight, bent = rows & ~self._is_curved, rows[self._is_curved]
        matrix = self._a[straight]

        def chi2(f: Array) -> float:
            linear = matrix.dot(f) - target[straight]
            curved = (self._curved_rows(f)[0] - target[self._is_curved])[bent]
            return float(linear.dot(linear) + curved.dot(curved))

        return chi2

    def _curved_rows(self, f: Array) -> tuple[Array, Callable[[], Array]]:
        if not self._curved:
            return np.empty(0), lambda: self._a_curved
        values, parts = zip(*(contraction(f) for contraction in self._curved), strict=True)

        def gradient() -> Array:
            return self._a_curved + self._w.dot(np.vstack([*map(Contraction.gradient, parts)]))

        return self._a_curved.dot(f) + self._w.dot(np.concatenate(values)), gradient

    def _penalty_rows(self, f: Array) -> tuple[list[Array], Callable[[], list[Array]]]:
        found = [(*contraction(f), weight**0.5) for contraction, weight in self._penalties]
        return [root * np.minimum(values, 0.0) for values, _, root in found], lambda: [
            (root * (values < 0))[:, None] * Contraction.gradient(parts)
            for values, parts, root in found
        ]


def _times(triangle: Array, jacobian: Array) -> Array:
    """R·∂f/∂θ, in the place of ∂f/∂θ (parameters, f)."""
    return blas.dtrmm(1.0, triangle, jacobian.T, 0, 0, 0, 0, 1)
