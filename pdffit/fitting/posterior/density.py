"""The posterior of the central data, exp(−cost/2), for one draw of the hidden layers and exponents.

The cost is that of a replica, but about the prior's mean, and with every row of the data.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import qr, solve_triangular

from pdffit.errors import InputError, warn
from pdffit.fitting.posterior.cost import PosteriorCost
from pdffit.fitting.posterior.replicas import PosteriorFitter
from pdffit.fitting.records import Task
from pdffit.fk.contraction import Prediction
from pdffit.likelihood.misfit import Chi2At, Chi2Function
from pdffit.model.functions import FittedPDF
from pdffit.numerics import Array
from pdffit.solver import Stopping, Termination
from pdffit.solver.posterior import minimise

_POLISH = Stopping(100, 1e-6)
"""A replica may stop a little short of its minimum, but a Gaussian about the minimum should not."""


class _Terms(NamedTuple):
    """The terms of the cost at one u. A sampler asks for the cost and its gradient there."""

    u: Array
    sums: Array
    """The residuals of the sum rules."""
    data: Chi2At
    broken: Prediction
    """The positivity bounds that act."""


class Density:
    """cost(u) = sum rules + χ² + positivity + |u|², for θ = the prior's mean + widths·u."""

    def __init__(self, fitter: PosteriorFitter, task: Task) -> None:
        self.problem, scale = fitter.problem, fitter.scales[task.level1]
        self.whitened = fitter.whitened(task, scale, about_mean=True, analytic=True)
        self.data = self.problem.central_data(task.level1)
        self.chi2 = Chi2Function(self.problem.misfit, self.data)
        self._last: _Terms | None = None
        own = fitter.whitened(task, scale)
        self.best = self._minimum(fitter, self.whitened.whiten(own.parameters(own.start())))

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_last": None}  # A sampler may send this object to its workers.

    def cost(self, u: Array) -> float:
        _, sums, data, (broken, _) = self._at(u)
        return data.chi2() + float(sums.dot(sums) + broken.dot(broken) + u.dot(u))

    def gradient(self, u: Array) -> Array:
        """Return ∂cost/∂u. The slope in f meets the model as one row, so no Jacobian is formed."""
        _, sums, data, broken = self._at(u)
        slope = data.gradient() / 2 + broken.values.dot(broken.gradient)
        return 2 * (self.whitened.pull_back(u, sums, slope) + u)

    def root(self) -> Array:
        """Return the triangle L for which L·Lᵀ = (1 + JᵀJ)⁻¹, with the Jacobian J at `best`.

        The rows of the sum rules are so long that JᵀJ would round the 1 away. QR does not form it.
        """
        _, _, data, broken = self._at(self.best)
        rows = [self.problem.misfit.linear.triangle, data.nonlinear.gradient(), broken.gradient]
        jacobian, unit = self.whitened.jacobian(self.best, np.vstack(rows)), np.eye(self.best.size)
        (triangle,) = qr(np.vstack([jacobian, unit]), mode="r", overwrite_a=True)
        return solve_triangular(triangle[: len(unit)], unit)

    def function(self, u: Array) -> FittedPDF:
        """Return the PDF at u, normalised to meet the sum rules exactly, as a replica is."""
        return self.whitened.model.function(self.whitened.parameters(u), self.whitened.centre)

    def _minimum(self, fitter: PosteriorFitter, start: Array) -> Array:
        cost = PosteriorCost(self.whitened, fitter.reduction, self.data)
        result = fitter.solve(cost, start, self.problem.settings.minimiser.iterations)
        if result.stop.termination is Termination.FAILED:
            raise InputError(f"The best fit {result.stop}. Check the model and the tables.")
        close = cost.posterior(_POLISH.tolerance, warm_up=False)
        polished = minimise(close, result.best.parameters, _POLISH)
        if result.stop.termination is polished.stop.termination is Termination.ITERATIONS:
            warn(
                "The search for the posterior's maximum ran out of iterations, so `best` and "
                "`covariance` are rough. Raise minimiser.iterations."
            )
        return polished.best.parameters

    def _at(self, u: Array) -> _Terms:
        if (last := self._last) is None or not np.array_equal(u, last.u):
            f, sums = self.whitened.values(u)
            values, slopes = self.problem.misfit.bounds(f)
            broken = Prediction(values[values < 0], slopes[values < 0])
            self._last = last = _Terms(u.copy(), sums, self.chi2(f), broken)
        return last
