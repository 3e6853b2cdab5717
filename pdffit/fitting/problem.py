"""The problem that is sent to each worker once, and the fit of one replica."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from pdffit import limits
from pdffit.card.settings import MinimiserCard, ModelCard
from pdffit.errors import InputError
from pdffit.experiment.dataset import Dataset
from pdffit.fitting.streams import Stream, generator
from pdffit.likelihood.misfit import Misfit
from pdffit.likelihood.predictions import Predictor
from pdffit.model.functions import Function, Model
from pdffit.network import differentiate
from pdffit.network.derivatives import Evaluator
from pdffit.numerics import Array, Mask
from pdffit.solver import LeastSquares, Prior, Result, Stopping, minimise
from pdffit.store.records import Replica, Task


@dataclass(frozen=True)
class Recipe:
    """What a worker needs of the card."""

    seed: int
    resample: bool
    model: ModelCard
    minimiser: MinimiserCard
    penalty_weights: Sequence[float]


class Problem:
    """`datasets` come with the covariance to fit with. Those not `fitted` are only predicted."""

    def __init__(
        self,
        recipe: Recipe,
        predictor: Predictor,
        datasets: Sequence[Dataset],
        data: Array,
        fitted: Sequence[bool],
    ) -> None:
        self.recipe, self.predictor = recipe, predictor
        size = recipe.model.n_parameters * len(predictor.flavours) * (predictor.x.size + 60)
        limits.check(size, limits.MATRIX_ENTRIES, "entries of the Jacobian", "The card's model")
        self.model = Model(recipe.model, predictor.x)
        kept = np.flatnonzero(fitted).tolist()
        self.misfit = Misfit(
            [datasets[index] for index in kept],
            [predictor.datasets[index] for index in kept],
            list(zip(predictor.positive, recipe.penalty_weights, strict=True)),
            predictor.size,
            self.model.n_anchors,
            self.model.stiffness,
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

    def start(self, task: Task) -> Function:
        return self.model.draw(self._rng(Stream.START, task), self._rng(Stream.EXPONENTS, task))

    def data(self, task: Task) -> Array:
        data, covariance = self._data, self.misfit.covariance
        if task.universe:
            data = data + covariance.noise(self._rng(Stream.LEVEL_1, Task(0, task.universe)))
        if self.recipe.resample:
            data = data + covariance.noise(self._rng(Stream.RESAMPLING, task))
        return data

    def training(self, task: Task) -> Mask:
        return self._rng(Stream.SPLIT, task).permutation(self._data.size) < self._n_training

    def objective(
        self, start: Function, data: Array, training: Mask
    ) -> tuple[LeastSquares, Stopping]:
        card, constants = self.recipe.minimiser, self.model.constants(start)
        prior = validation = None
        if card.regularisation:
            weights = start.weights if card.centre == "start" else np.zeros_like(start.weights)
            prior = Prior(
                self.model.parameters(start._replace(weights=weights)), card.regularisation
            )
        if not training.all():
            chi2 = self.misfit.chi2_of(data, ~training)

            def validation(parameters: Array) -> float:
                return chi2(self._f(parameters, constants))

        return (
            self.misfit.least_squares(self.evaluator, constants, data, training, prior),
            Stopping(card.iterations, card.tolerance, validation, card.patience),
        )

    def predictions(self, result: Result, start: Function) -> Array:
        with np.errstate(all="ignore"):
            return self.predictor(self._f(result.parameters, self.model.constants(start)))

    def _f(self, parameters: Array, constants: Array) -> Array:
        return self.evaluator(parameters, constants)[0][: self.predictor.size]

    def _rng(self, stream: Stream, task: Task) -> np.random.Generator:
        return generator(self.recipe.seed, stream, *task)


def fit_replica(problem: Problem, task: Task) -> Replica:
    start, data, training = problem.start(task), problem.data(task), problem.training(task)
    with np.errstate(all="ignore"):
        objective, stopping = problem.objective(start, data, training)
        result = minimise(objective, problem.model.parameters(start), stopping)
        function = problem.model.function(result.parameters, start)
    return Replica(
        function=function,
        data=data,
        training=training,
        predictions=problem.predictions(result, start),
        chi2=result.chi2,
        history=result.history,
        iterations=result.iterations,
        seconds=result.seconds,
        reason=result.reason,
    )
