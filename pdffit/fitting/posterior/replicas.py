"""Fit one replica under the prior."""

from collections.abc import Mapping

import numpy as np

from pdffit.fitting.interface import Minimum
from pdffit.fitting.posterior.cost import (
    BRIEF_FOR_HADRONS,
    FOR_HADRONS,
    TRUSTING_FOR_HADRONS,
    USUAL,
    PosteriorCost,
    Whitened,
)
from pdffit.fitting.posterior.spread import prior_root
from pdffit.fitting.problem import Problem
from pdffit.fitting.records import Task
from pdffit.likelihood.reduction import Reduction, Tangent
from pdffit.model.functions import FittedPDF, Model
from pdffit.model.prior import Prior
from pdffit.network import Evaluator
from pdffit.numerics import Array
from pdffit.solver import Result, Stopping
from pdffit.solver.posterior import minimise

_NEAR = 1e-4
"""Normalising usually changes f by less than this share, which a tangent follows to about 1e-8."""
_MANY_POINTS = 100
"""With this many nonlinear points, the central fit takes the replicas' brief steps. With few, it
would save no time, and t0 would be a little less exact."""


class PosteriorFitter:
    """The nonlinear data are linearised at `centre`, which is f of the central fit.

    `scales` has the prior's scale for each level-1 dataset of a closure test, or for the 0 of a
    fit. The first of them decides which combinations of the data are worth a row.
    """

    def __init__(self, problem: Problem, centre: Array, scales: Mapping[int, float]) -> None:
        self.problem, self.scales, card = problem, scales, problem.settings.minimiser
        assert card.tolerance, "the card has not been resolved"
        self.tolerance = card.tolerance
        self.model = Model(problem.settings.model, problem.predictor.x, normalised=False)
        is_tuned = problem.misfit.has_two_hadrons and problem.settings.procedure.tunes_for_hadrons
        self._tuning = FOR_HADRONS if is_tuned else USUAL
        saves = is_tuned and problem.settings.procedure.saves_jacobians
        self._replica_tuning = BRIEF_FOR_HADRONS if saves else self._tuning
        if is_tuned and problem.settings.procedure.saves_passes:
            self._replica_tuning = TRUSTING_FOR_HADRONS
            if np.count_nonzero(problem.misfit.is_nonlinear) >= _MANY_POINTS:
                self._tuning = TRUSTING_FOR_HADRONS
        is_analytic = card.derivatives == "analytic"
        self._evaluator = None if is_analytic else Evaluator(self.model, card.derivatives)
        root = prior_root(self.model, problem.settings.seed, scales[min(scales)])
        few_bounds = is_tuned and problem.settings.procedure.watches_few_bounds
        self.reduction = Reduction(problem.misfit, centre, root, self.tolerance, few_bounds)

    def start(self, task: Task) -> FittedPDF:
        whitened = self.whitened(task, self.scales[task.level1])
        return self.model.function(whitened.parameters(whitened.start()), whitened.centre)

    @np.errstate(all="ignore")
    def fit(self, task: Task, data: Array) -> Minimum:
        whitened, problem = self.whitened(task, self.scales[task.level1]), self.problem
        cost = PosteriorCost(whitened, self.reduction, data)
        result = self.solve(cost, whitened.start(), problem.settings.minimiser.iterations)
        function = self.model.function(whitened.parameters(result.best.parameters), whitened.centre)
        reached, last = whitened.values(result.best.parameters)[0], result.best.derive().by_product
        predictions = self._predictions(problem.f(function), reached, last)
        return Minimum(function, predictions, np.ones(data.size, dtype=bool), result)

    def _predictions(self, f: Array, reached: Array, last: Tangent) -> Array:
        """Predict from the solver's last pass over the tables, if f is near where it `reached`.

        After a trusted step that will not do for ratios, whose parts may both be poorly known.
        """
        problem, datasets = self.problem, self.problem.predictor.datasets
        is_near = np.allclose(f, reached, rtol=_NEAR, atol=0)
        if not (problem.misfit.has_two_hadrons and problem.is_fitted.all() and is_near):
            return problem.predictor(f)
        predictions, was_trusted = np.empty(problem.n_data), not np.array_equal(reached, last.f)
        values, gradient = last.nonlinear
        predictions[problem.misfit.is_nonlinear] = values + gradient.dot(f - last.f)
        parts = np.split(predictions, np.cumsum([each.n_points for each in datasets])[:-1])
        for each, part in zip(datasets, parts, strict=True):
            if each.is_linear or (each.is_ratio and was_trusted):
                part[:] = each.combine(each.bins(f))
        return predictions

    def whitened(
        self, task: Task, scale: float, about_mean: bool = False, analytic: bool = False
    ) -> Whitened:
        """Return the model about the task's draw from the prior, or about that draw's mean."""
        prior = Prior(self.problem.settings.model, scale)
        draw = prior.draw(*self.problem.start_generators(task))
        centre = prior.mean(draw) if about_mean else draw
        tuning = self._tuning if about_mean else self._replica_tuning
        return Whitened(self.model, prior, centre, None if analytic else self._evaluator, tuning)

    def solve(self, cost: PosteriorCost, u: Array, iterations: int) -> Result:
        posterior = cost.posterior(self.tolerance, warm_up=bool(self.problem.misfit.nonlinear))
        return minimise(posterior, u, Stopping(iterations, self.tolerance))
