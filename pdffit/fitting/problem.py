"""The problem that is sent to each worker once, and the fit of one replica."""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pdffit import limits
from pdffit.card.settings import MinimiserCard, ModelCard
from pdffit.errors import InputError
from pdffit.experiment.dataset import Dataset
from pdffit.fitting.folded import FoldedCost
from pdffit.fitting.posterior import PosteriorCost, Whitened
from pdffit.fitting.streams import Stream, generator
from pdffit.likelihood.misfit import Misfit, Penalty
from pdffit.likelihood.predictions import Predictor
from pdffit.likelihood.reduction import Reduction
from pdffit.model.functions import Function, Model, evaluate
from pdffit.model.prior import NetworkPrior
from pdffit.network import differentiate
from pdffit.network.derivatives import Evaluator
from pdffit.numerics import Array, Mask
from pdffit.solver import LeastSquares, Prior, Result, Stopping, minimise
from pdffit.store.records import Replica, Task

TOLERANCE = 0.1
"""With a prior, unless the card has its own."""
_SPREAD_DRAWS = 8


@dataclass(frozen=True)
class Recipe:
    """What a worker needs of the card."""

    seed: int
    resample: bool
    model: ModelCard
    minimiser: MinimiserCard
    penalty_weights: Sequence[float]


class Problem:
    """`datasets` come with the covariance to fit with. Those not `fitted` are only predicted.

    If the card has a prior, `centred` completes it.
    """

    reduction: Reduction
    scales: Mapping[int, float]
    """Of the prior, for each level-1 dataset of a closure test, or for the 0 of a fit."""

    def __init__(
        self,
        recipe: Recipe,
        predictor: Predictor,
        datasets: Sequence[Dataset],
        data: Array,
        fitted: Sequence[bool],
    ) -> None:
        self.recipe, self.predictor = recipe, predictor
        self.has_prior = recipe.minimiser.prior is not None
        self.tolerance = recipe.minimiser.tolerance or TOLERANCE
        size = recipe.model.n_parameters * len(predictor.flavours) * (predictor.x.size + 60)
        limits.check(size, limits.MATRIX_ENTRIES, "entries of the Jacobian", "The card's model")
        self.model = Model(recipe.model, predictor.x, normalised=not self.has_prior)
        kept = np.flatnonzero(fitted).tolist()
        self.misfit = Misfit(
            [datasets[index] for index in kept],
            [predictor.datasets[index] for index in kept],
            [*map(Penalty, predictor.positive, recipe.penalty_weights)],
            predictor.size,
        )
        self._data = data[np.repeat(fitted, [len(dataset) for dataset in datasets])]
        self._n_training = round(recipe.minimiser.training_fraction * self._data.size)
        if recipe.minimiser.training_fraction < 1 and not 0 < self._n_training < self._data.size:
            raise InputError(
                f"minimiser.training_fraction cannot split {self._data.size} points into training "
                "and validation. Set it to 1, or fit more data."
            )

    def __getstate__(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "evaluator"}

    @cached_property
    def evaluator(self) -> Evaluator:
        return differentiate(self.model, self.recipe.minimiser.derivatives)

    def centred(self, f: Array, scales: Mapping[int, float]) -> "Problem":
        """With these priors, and the rows that matter near `f` under the first of them."""
        problem, spread = copy.copy(self), np.zeros((f.size, f.size))
        problem.scales = scales
        for number in range(_SPREAD_DRAWS):
            network = self.network(Task(0, number), scales[min(scales)], analytic=True)
            slopes = network.jacobian(np.zeros(network.prior.widths.size), np.eye(f.size))
            spread += slopes[-f.size :] @ slopes[-f.size :].T / _SPREAD_DRAWS
        problem.reduction = Reduction(self.misfit, f, spread, self.tolerance)
        return problem

    def central_data(self, universe: int) -> Array:
        random = self._rng(Stream.LEVEL_1, Task(0, universe))
        return self._data + self.misfit.covariance.noise(random) if universe else self._data

    def data(self, task: Task) -> Array:
        data = self.central_data(task.universe)
        if self.recipe.resample:
            data = data + self.misfit.covariance.noise(self._rng(Stream.RESAMPLING, task))
        return data

    def training(self, task: Task) -> Mask:
        return self._rng(Stream.SPLIT, task).permutation(self._data.size) < self._n_training

    def predictions(self, function: Function) -> Array:
        return self.predictor(self.f(function))

    def f(self, function: Function) -> Array:
        with np.errstate(all="ignore"):
            return evaluate(self.recipe.model, [function], self.predictor.x).ravel()

    # With a prior.

    def network(
        self, task: Task, scale: float, about_mean: bool = False, analytic: bool = False
    ) -> Whitened:
        """The model about the task's own draw from the prior, or about the mean for that draw."""
        prior = NetworkPrior(self.recipe.model, scale)
        draw = prior.draw(*self._start_streams(task))
        analytic = analytic or self.recipe.minimiser.derivatives == "analytic"
        centre = prior.mean(draw) if about_mean else draw
        return Whitened(self.model, prior, centre, None if analytic else self.evaluator)

    def solve(self, cost: PosteriorCost, u: Array, iterations: int) -> Result:
        posterior = cost.posterior(self.tolerance, warm_up=bool(self.misfit.curved))
        return minimise(posterior, u, Stopping(iterations, self.tolerance))

    # With none.

    def start(self, task: Task) -> Function:
        return self.model.draw(*self._start_streams(task))

    def objective(
        self, start: Function, data: Array, training: Mask
    ) -> tuple[LeastSquares, Stopping]:
        card, constants = self.recipe.minimiser, self.model.constants(start)
        pull = validation = None
        if card.regularisation:
            weights = start.weights if card.centre == "start" else np.zeros_like(start.weights)
            centre = self.model.parameters(start._replace(weights=weights))
            pull = Prior(centre, card.regularisation)
        if not training.all():
            chi2 = self.misfit.chi2_of(data, ~training)

            def validation(parameters: Array) -> float:
                return chi2(self.evaluator(parameters, constants)[0][: self.predictor.size])

        cost = FoldedCost(self.misfit, self.model, self.evaluator, constants, data, training)
        stopping = Stopping(card.iterations, card.tolerance, validation, card.patience)
        return cost.least_squares(pull), stopping

    def _start_streams(self, task: Task) -> tuple[np.random.Generator, np.random.Generator]:
        return self._rng(Stream.START, task), self._rng(Stream.EXPONENTS, task)

    def _rng(self, stream: Stream, task: Task) -> np.random.Generator:
        return generator(self.recipe.seed, stream, *task)


def fit_replica(problem: Problem, task: Task) -> Replica:
    data, training = problem.data(task), problem.training(task)
    with np.errstate(all="ignore"):
        if problem.has_prior:
            network = problem.network(task, problem.scales[task.universe])
            cost = PosteriorCost(network, problem.reduction, data)
            result = problem.solve(cost, network.start(), problem.recipe.minimiser.iterations)
            function = problem.model.function(network.parameters(result.parameters), network.centre)
        else:
            start = problem.start(task)
            objective, stopping = problem.objective(start, data, training)
            result = minimise(objective, problem.model.parameters(start), stopping)
            function = problem.model.function(result.parameters, start)
    return Replica(
        function=function,
        data=data,
        training=training,
        predictions=problem.predictions(function),
        chi2=result.chi2,
        history=result.history,
        iterations=result.iterations,
        seconds=result.seconds,
        reason=result.reason,
    )
