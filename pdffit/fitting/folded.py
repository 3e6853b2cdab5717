"""One replica's cost where the card has no prior: the paper's fit, a split, or `regularisation`.

The residuals are R·f − c for the linear data, then the model's anchors, then the rows of ratios and
hadronic data, then the penalties. At each step the last two are folded into the triangle R.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import blas, block_diag

from pdffit.likelihood.misfit import Misfit, Rows
from pdffit.model.functions import Model
from pdffit.network.derivatives import Evaluator
from pdffit.numerics import Array, Mask
from pdffit.solver import Jacobian, LeastSquares, LinearRows, Prior, stack

ANCHOR = 100.0
"""1/σ of a sum before normalising. Any value gives the same functions, but for regularisation."""

Residuals = tuple[Array, Callable[[], Jacobian]]


class FoldedCost:
    """`training` picks whitened rows, which are independent."""

    def __init__(
        self,
        misfit: Misfit,
        model: Model,
        evaluator: Evaluator,
        constants: Any,
        data: Array,
        training: Mask,
    ) -> None:
        self._misfit, self._model = misfit, model
        self._evaluate, self._constants = evaluator, constants
        target = misfit.covariance.whiten(data)
        self._straight, self._bent = training & ~misfit.is_curved, training[misfit.is_curved]
        rows = misfit.linear if training.all() else LinearRows(misfit.a[self._straight])
        anchors = ANCHOR * np.eye(model.n_anchors)
        self._triangle = np.asfortranarray(block_diag(rows.triangle, anchors))
        compressed, self._constant = rows.compress(target[self._straight])
        self._compressed = np.pad(compressed, (0, model.n_anchors))
        self._curved_target = target[misfit.is_curved]

    def least_squares(self, pull: Prior | None) -> LeastSquares:
        evaluate = self._penalised if self._misfit.penalties else self._linear
        problem = LeastSquares(evaluate, self._constant, pull, self._model.stiffness)
        if not self._misfit.curved:
            return problem
        # At a random start a denominator may cross zero, and no step can then get past the pole.
        # The linear data have no such traps, and lead to where the denominators are sound.
        warm_up = problem if self._straight.any() else None
        return replace(problem, evaluate=self._whole, warm_up=warm_up)

    def _linear(self, parameters: Array) -> Residuals:
        f, derive = self._evaluate(parameters, self._constants)
        triangle = self._triangle
        return triangle.dot(f) - self._compressed, lambda: Jacobian(_times(triangle, derive()))

    def _penalised(self, parameters: Array) -> Residuals:
        return self._stacked(parameters, [self._penalty_rows])

    def _whole(self, parameters: Array) -> Residuals:
        return self._stacked(parameters, [self._curved_rows, self._penalty_rows])

    def _stacked(self, parameters: Array, extra: Sequence[Callable[[Array], Rows]]) -> Residuals:
        f, derive = self._evaluate(parameters, self._constants)
        values, gradients = zip(*(rows(f[: self._misfit.size]) for rows in extra), strict=True)

        def jacobian() -> Jacobian:
            below = np.vstack([gradient() for gradient in gradients])
            padded = np.pad(below, ((0, 0), (0, self._model.n_anchors)))
            folded, project = stack(self._triangle, padded)
            return Jacobian(_times(folded, derive()), project)

        return np.concatenate([self._triangle.dot(f) - self._compressed, *values]), jacobian

    def _curved_rows(self, f: Array) -> Rows:
        values, gradient = self._misfit.curved_rows(f)
        return Rows((values - self._curved_target)[self._bent], lambda: gradient()[self._bent])

    def _penalty_rows(self, f: Array) -> Rows:
        scaled = [(weight**0.5, table(f)) for table, weight in self._misfit.penalties]
        if not scaled:
            return Rows(np.empty(0), lambda: np.empty((0, f.size)))
        hinges = [(root, hinge(root * bins.values), bins.gradient) for root, bins in scaled]
        return Rows(
            np.concatenate([values for _, (values, _), _ in hinges]),
            lambda: np.vstack([(root * s)[:, None] * rows for root, (_, s), rows in hinges]),
        )


def hinge(z: Array) -> tuple[Array, Array]:
    """min(z, 0) with its corner rounded for |z| < 1, and the slope.

    A sharp corner is invisible from its flat side, and steps that run into it stall the fit.
    """
    slope = np.clip((1 - z) / 2, 0.0, 1.0)
    return np.minimum(z + 1, 0.0) - slope**2, slope


def _times(triangle: Array, jacobian: Array) -> Array:
    """R·∂f/∂θ, in the place of ∂f/∂θ (parameters, f)."""
    return blas.dtrmm(1.0, triangle, jacobian.T, 0, 0, 0, 0, 1)
