"""One replica's cost, as a sum of squares.

The residuals are R·f − c for the linear data, then those of the sum rules, then the rows of ratios
and hadronic data, then the penalties. At each step the last two are folded into the triangle R.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.linalg import blas, block_diag

from pdffit.likelihood.misfit import Misfit, Rows
from pdffit.model.functions import Model
from pdffit.network import Evaluator
from pdffit.numerics import Array, Mask
from pdffit.solver import LinearRows, stack
from pdffit.solver.least_squares import Jacobian, LeastSquares, Regularisation

SUM_RULE_WEIGHT = 100.0
"""The 1/σ of a sum before normalising, which matters only under a regularisation."""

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
        self._linear_rows, self._nonlinear_kept = (
            training & ~misfit.is_nonlinear,
            training[misfit.is_nonlinear],
        )
        rows = misfit.linear if training.all() else LinearRows(misfit.a[self._linear_rows])
        sum_rules = SUM_RULE_WEIGHT * np.eye(model.n_sum_rules)
        self._triangle = np.asfortranarray(block_diag(rows.triangle, sum_rules))
        compressed, self._constant = rows.compress(target[self._linear_rows])
        self._compressed = np.pad(compressed, (0, model.n_sum_rules))
        self._nonlinear_target = target[misfit.is_nonlinear]

    def least_squares(self, regularisation: Regularisation | None) -> LeastSquares:
        evaluate = self._penalised if self._misfit.penalties else self._linear
        problem = LeastSquares(evaluate, self._constant, regularisation, self._model.stiffness)
        if not self._misfit.nonlinear:
            return problem
        # At a random start a denominator may cross zero, and no step can then get past the pole.
        # The linear data have no such traps, and lead to where the denominators are sound.
        warm_up = problem if self._linear_rows.any() else None
        return replace(problem, evaluate=self._whole, warm_up=warm_up)

    def _linear(self, parameters: Array) -> Residuals:
        f, derive = self._evaluate(parameters, self._constants)
        triangle = self._triangle
        return triangle.dot(f) - self._compressed, lambda: Jacobian(_times(triangle, derive()))

    def _penalised(self, parameters: Array) -> Residuals:
        return self._stacked(parameters, [self._penalty_rows])

    def _whole(self, parameters: Array) -> Residuals:
        return self._stacked(parameters, [self._nonlinear_rows, self._penalty_rows])

    def _stacked(self, parameters: Array, extra: Sequence[Callable[[Array], Rows]]) -> Residuals:
        f, derive = self._evaluate(parameters, self._constants)
        values, gradients = zip(*(rows(f[: self._misfit.size]) for rows in extra), strict=True)

        def jacobian() -> Jacobian:
            below = np.vstack([gradient() for gradient in gradients])
            padded = np.pad(below, ((0, 0), (0, self._model.n_sum_rules)))
            folded, project = stack(self._triangle, padded)
            return Jacobian(_times(folded, derive()), project)

        return np.concatenate([self._triangle.dot(f) - self._compressed, *values]), jacobian

    def _nonlinear_rows(self, f: Array) -> Rows:
        values, gradient = self._misfit.nonlinear_rows(f)
        return Rows(
            (values - self._nonlinear_target)[self._nonlinear_kept],
            lambda: gradient()[self._nonlinear_kept],
        )

    def _penalty_rows(self, f: Array) -> Rows:
        if not self._misfit.penalties:
            return Rows.none(f.size)
        bounds = self._misfit.bounds(f)
        values, slopes = hinge(bounds.values)
        return Rows(values, lambda: slopes[:, None] * bounds.gradient)


def hinge(z: Array) -> tuple[Array, Array]:
    """Return min(z, 0) with its corner rounded for |z| < 1, and the slope.

    A sharp corner is invisible from its flat side, and steps that run into it stall the fit.
    """
    slope = np.clip((1 - z) / 2, 0.0, 1.0)
    return np.minimum(z + 1, 0.0) - slope**2, slope


def _times(triangle: Array, jacobian: Array) -> Array:
    """Return R·∂f/∂θ. It overwrites `jacobian`, which is ∂f/∂θ as (parameters, f)."""
    return blas.dtrmm(1.0, triangle, jacobian.T, overwrite_b=True)
