"""One replica's cost under the prior: χ² + |u|², for the parameters θ = centre + widths·u."""

from functools import partial
from typing import NamedTuple

import numpy as np

from pdffit.likelihood.reduction import Local, Reduction
from pdffit.model.functions import FittedPDF, ForwardPass, Model
from pdffit.model.prior import Prior
from pdffit.network import Evaluator
from pdffit.numerics import Array
from pdffit.solver.posterior import Expansion, Posterior


class Tuning(NamedTuple):
    sum_rule_weight: float
    """1/σ of each sum rule. Normalising at the end then moves a flavour by about 1e-5."""
    warm: float
    """Once a step on the shared linearisation gains less than this, the exact tables take over."""
    is_brief: bool = False
    """See `Posterior.is_brief`."""
    precision: type = np.float64
    """That of the Jacobian's rows of data. The cost and the equations are in double precision."""
    trusts_last_step: bool = False
    """See `Posterior.trusts_last_step`."""


USUAL = Tuning(sum_rule_weight=1e3, warm=20.0)
FOR_HADRONS = Tuning(sum_rule_weight=2e4, warm=0.5)
"""Hadronic data fix the gluon so well that they pull harder against the momentum sum rule. And a
pass over their tables takes as long as three steps, so a longer warm-up pays."""
BRIEF_FOR_HADRONS = FOR_HADRONS._replace(is_brief=True, precision=np.float32)
TRUSTING_FOR_HADRONS = BRIEF_FOR_HADRONS._replace(trusts_last_step=True)


class Whitened:
    """The model as a function of u. An `evaluator` replaces the analytic derivatives."""

    def __init__(
        self,
        model: Model,
        prior: Prior,
        centre: FittedPDF,
        evaluator: Evaluator | None,
        tuning: Tuning,
    ) -> None:
        self.model, self.prior, self.centre, self._evaluator = model, prior, centre, evaluator
        self.tuning = tuning
        self.origin, self._constants = model.parameters(centre), model.constants(centre)
        self._size = len(model.card.flavours) * model.x.size
        self._last: tuple[Array, tuple[Array, ForwardPass]] | None = None

    def parameters(self, u: Array) -> Array:
        return self.origin + self.prior.widths * u

    def whiten(self, parameters: Array) -> Array:
        return (parameters - self.origin) / self.prior.widths

    def start(self) -> Array:
        """Return u where the form starts, which is usually at the centre."""
        weights = self.model.form.start(self.centre.weights, self.prior.scale)
        return self.whiten(self.model.parameters(self.centre._replace(weights=weights)))

    def values(self, u: Array) -> tuple[Array, Array]:
        """Return f, and the residuals of the sum rules."""
        values = self._forward(u)[0]
        return values[: self._size], self.tuning.sum_rule_weight * values[self._size :]

    def jacobian(self, u: Array, matrix: Array) -> Array:
        """Return the derivative in u of the sum rules' residuals, and then of `matrix`·f."""
        parameters = self.parameters(u)
        if self._evaluator is None:
            own: Array = matrix.astype(self.tuning.precision, copy=False)
            rows = self.model.contract(parameters, self._forward(u)[1], own)
        else:
            whole = self._evaluator(parameters, self._constants)[1]().T
            rows = np.vstack([whole[self._size :], matrix @ whole[: self._size]])
        rows[: self.model.n_sum_rules] *= self.tuning.sum_rule_weight
        rows *= self.prior.widths
        return rows

    def pull_back(self, u: Array, sums: Array, slope: Array) -> Array:
        """Return the gradient in u of `sums`·(the sum rules' residuals) + `slope`·f."""
        seen, sums = self._forward(u)[1], self.tuning.sum_rule_weight * sums
        return self.prior.widths * self.model.pull_back(self.parameters(u), seen, sums, slope)

    def _forward(self, u: Array) -> tuple[Array, ForwardPass]:
        """The solver asks for the values at a point, and then for the Jacobian at the same."""
        if self._last is None or not np.array_equal(u, self._last[0]):
            self._last = u.copy(), self.model.forward(self.parameters(u), self._constants, np)
        return self._last[1]


class PosteriorCost:
    def __init__(self, whitened: Whitened, reduction: Reduction, data: Array) -> None:
        self.whitened, self._reduction, self._target = whitened, reduction, reduction.target(data)

    def posterior(self, tolerance: float, warm_up: bool) -> Posterior:
        """The warm-up has the nonlinear data linearised at the central fit, so it has no poles."""
        is_linear = self.whitened.model.form.is_linear
        linear, first = self.whitened.prior.amplitudes if is_linear else slice(0), None
        tuning = self.whitened.tuning
        if warm_up:
            shared = self._reduction.local(self._reduction.centre, self._target)
            first = Posterior(
                partial(self._expand, shared), tuning.warm, linear, None, tuning.is_brief
            )
        return Posterior(
            self.exact, tolerance, linear, first, trusts_last_step=tuning.trusts_last_step
        )

    def exact(self, u: Array) -> Expansion:
        tangent = self._reduction.tangent(self.whitened.values(u)[0])
        expansion = self._expand(self._reduction.local(tangent, self._target), u)
        return expansion._replace(by_product=tangent)

    def _expand(self, local: Local, u: Array) -> Expansion:
        nearby = partial(self._values, local)
        jacobian = partial(self.whitened.jacobian, matrix=local.matrix)
        return Expansion(nearby(u), local.n_bounds, local.constant, nearby, jacobian)

    def _values(self, local: Local, u: Array) -> Array:
        f, sums = self.whitened.values(u)
        return np.concatenate([sums, local.matrix.dot(f) + local.offsets])
