"""χ² as a function of f, with the rows that are linear in f compressed into a triangle.

The residuals are R·f − c, then the model's anchors, then the rows of ratios and hadronic
data, then the penalties.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import blas, block_diag

from pdffit.experiment.covariance import Covariance
from pdffit.experiment.dataset import Dataset
from pdffit.fk.observables import Contraction
from pdffit.network.derivatives import Evaluator
from pdffit.numerics import Array, Mask
from pdffit.solver import Jacobian, LeastSquares, LinearRows, Prior, stack

Rows = tuple[Array, Callable[[], Array]]
"""Residuals, and a function that gives their gradient in f."""
Penalty = tuple[Contraction, float]
"""Adds Σ hinge(√weight·T)² for the bins T of a table."""

ANCHOR = 100.0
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
        stiffness: Array,
    ) -> None:
        self._size, self._n_anchors, self._stiffness = size, n_anchors, stiffness
        is_curved = [not contraction.is_linear for contraction in contractions]
        self.covariance = Covariance(datasets, last=is_curved)
        self.penalties = penalties
        self.curved = [each for each in contractions if not each.is_linear]
        self.is_curved: Mask = np.repeat(is_curved, [len(dataset) for dataset in datasets])

        blocks = [
            each.gradient(each(np.zeros(size))[1])
            if each.is_linear
            else np.zeros((len(data), size))
            for each, data in zip(contractions, datasets, strict=True)
        ]
        self.a = self.covariance.whiten(np.concatenate(blocks))
        unit = np.zeros((self.is_curved.size, self.is_curved.sum()))
        unit[self.is_curved] = np.eye(unit.shape[1])
        self.w = self.covariance.whiten(unit)[self.is_curved]
        self._a_curved = self.a[self.is_curved]
        self._all_linear = LinearRows(self.a[~self.is_curved])

    def least_squares(
        self, model: Evaluator, constants: Any, data: Array, training: Mask, prior: Prior | None
    ) -> LeastSquares:
        """One replica's problem. `training` picks whitened rows, which are independent."""
        target = self.covariance.whiten(data)
        straight, bent = training & ~self.is_curved, training[self.is_curved]
        rows = self._all_linear if training.all() else LinearRows(self.a[straight])
        triangle = np.asfortranarray(block_diag(rows.triangle, ANCHOR * np.eye(self._n_anchors)))
        compressed, constant = rows.compress(target[straight])
        compressed = np.pad(compressed, (0, self._n_anchors))
        curved_target = target[self.is_curved]

        def linear(parameters: Array) -> tuple[Array, Callable[[], Jacobian]]:
            f, derive = model(parameters, constants)
            return triangle.dot(f) - compressed, lambda: Jacobian(_times(triangle, derive()))

        def curved_rows(f: Array) -> Rows:
            values, gradient = self._curved_rows(f)
            return (values - curved_target)[bent], lambda: gradient()[bent]

        def with_rows(extra: Sequence[Callable[[Array], Rows]]) -> LeastSquares:
            def stacked(parameters: Array) -> tuple[Array, Callable[[], Jacobian]]:
                f, derive = model(parameters, constants)
                values, gradients = zip(*(rows(f[: self._size]) for rows in extra), strict=True)

                def jacobian() -> Jacobian:
                    below = np.vstack([gradient() for gradient in gradients])
                    folded, project = stack(triangle, np.pad(below, ((0, 0), (0, self._n_anchors))))
                    return Jacobian(_times(folded, derive()), project)

                return np.concatenate([triangle.dot(f) - compressed, *values]), jacobian

            return LeastSquares(stacked if extra else linear, constant, prior, self._stiffness)

        penalties = [partial(_penalty_rows, *penalty) for penalty in self.penalties]
        if not self.curved:
            return with_rows(penalties)
        # At a random start a denominator may cross zero, and no step can then get past the pole.
        # The linear data have no such traps, and lead to where the denominators are sound.
        warm_up = with_rows(penalties) if straight.any() else None
        return replace(with_rows([curved_rows, *penalties]), warm_up=warm_up)

    def chi2_of(self, data: Array, rows: Mask) -> Callable[[Array], float]:
        """f → the χ² of some whitened rows, uncompressed and without the penalties."""
        target = self.covariance.whiten(data)
        straight, bent = rows & ~self.is_curved, rows[self.is_curved]
        matrix = self.a[straight]

        def chi2(f: Array) -> float:
            linear = matrix.dot(f) - target[straight]
            curved = (self._curved_rows(f)[0] - target[self.is_curved])[bent]
            return float(linear.dot(linear) + curved.dot(curved))

        return chi2

    def _curved_rows(self, f: Array) -> Rows:
        if not self.curved:
            return np.empty(0), lambda: self._a_curved
        values, parts = zip(*(contraction(f) for contraction in self.curved), strict=True)

        def gradient() -> Array:
            return self._a_curved + self.w.dot(np.vstack([*map(Contraction.gradient, parts)]))

        return self._a_curved.dot(f) + self.w.dot(np.concatenate(values)), gradient


def _penalty_rows(contraction: Contraction, weight: float, f: Array) -> Rows:
    (predictions, parts), root = contraction(f), weight**0.5
    values, slopes = hinge(root * predictions, np)
    return values, lambda: (root * slopes)[:, None] * Contraction.gradient(parts)


def hinge(z: Any, xp: Any) -> tuple[Any, Any]:
    """min(z, 0) with its corner rounded for |z| < 1, and the slope.

    A sharp corner is invisible from its flat side, and steps that run into it stall the fit.
    """
    slope = xp.clip((1 - z) / 2, 0.0, 1.0)
    return xp.minimum(z + 1, 0.0) - slope**2, slope


def _times(triangle: Array, jacobian: Array) -> Array:
    """R·∂f/∂θ, in the place of ∂f/∂θ (parameters, f)."""
    return blas.dtrmm(1.0, triangle, jacobian.T, 0, 0, 0, 0, 1)
