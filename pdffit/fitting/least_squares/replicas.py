"""Fit by least squares: one replica, or the central data well enough for t0."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from pdffit.errors import InputError
from pdffit.fitting.interface import Minimum
from pdffit.fitting.least_squares.compiled import can_compile, descend
from pdffit.fitting.least_squares.cost import FoldedCost
from pdffit.fitting.noise import Stream
from pdffit.fitting.problem import Problem
from pdffit.fitting.records import Calibration, CentralFit, Task
from pdffit.model.functions import FittedPDF, Model
from pdffit.network import Evaluator
from pdffit.numerics import Array, Mask
from pdffit.solver import Result, Stopping, Termination
from pdffit.solver.least_squares import LeastSquares, Regularisation, minimise


def prepare_replicas(
    problem: Problem, central: CentralFit, level1s: Sequence[int], workers: int | None
) -> tuple[dict[int, Calibration], "LeastSquaresFitter"]:
    return {}, LeastSquaresFitter(problem)


class LeastSquaresFitter:
    def __init__(self, problem: Problem) -> None:
        self.problem, self._card = problem, problem.settings.minimiser
        self.model = Model(problem.settings.model, problem.predictor.x)
        self._evaluate = Evaluator(self.model, self._card.derivatives)
        can = can_compile(problem.settings.model, self._card, problem.misfit)
        self._is_compiled = can and problem.settings.procedure.compiles_descent
        self._n_training = round(self._card.training_fraction * problem.n_data)
        if self._card.training_fraction < 1 and not 0 < self._n_training < problem.n_data:
            raise InputError(
                f"minimiser.training_fraction cannot split {problem.n_data} points into training "
                "and validation. Set it to 1, or fit more data."
            )

    def start(self, task: Task) -> FittedPDF:
        return self.model.draw(*self.problem.start_generators(task))

    @np.errstate(all="ignore")
    def fit(self, task: Task, data: Array) -> Minimum:
        start, training = self.start(task), self.training(task)
        if self._is_compiled:
            stopping = Stopping(self._card.iterations, self._card.tolerance or 0.0)
            result = descend(self.model, self.problem.misfit, start, data, stopping)
            function = start._replace(weights=result.best.parameters)
        else:
            cost, stopping = self.cost(start, data, training)
            result = minimise(cost, self.model.parameters(start), stopping)
            function = self.model.function(result.best.parameters, start)
        return Minimum(function, self.problem.predictor(self.problem.f(function)), training, result)

    def training(self, task: Task) -> Mask:
        """Draw the whitened rows that the replica is trained on."""
        random = self.problem.generator(Stream.SPLIT, task)
        return random.permutation(self.problem.n_data) < self._n_training

    def cost(self, start: FittedPDF, data: Array, training: Mask) -> tuple[LeastSquares, Stopping]:
        """Return what the solver minimises from `start`, and the rules for stopping."""
        card, misfit, constants = self._card, self.problem.misfit, self.model.constants(start)
        regularisation = validation = None
        if card.regularisation:
            weights = start.weights if card.centre == "start" else np.zeros_like(start.weights)
            centre = self.model.parameters(start._replace(weights=weights))
            regularisation = Regularisation(centre, card.regularisation)
        if not training.all():
            chi2 = misfit.chi2_of(data, ~training)

            def validation(parameters: Array) -> float:
                return chi2(self._evaluate(parameters, constants)[0][: misfit.size])

        cost = FoldedCost(misfit, self.model, self._evaluate, constants, data, training)
        stopping = Stopping(card.iterations, card.tolerance or 0.0, validation, card.patience)
        return cost.least_squares(regularisation), stopping


_STARTS = 2
_TOLERANCE = 5.0
_ITERATIONS = 100


@dataclass(frozen=True)
class Round:
    start: FittedPDF
    parameters: Array
    f: Array
    unsettled: str = ""
    is_close: bool = True
    next_scale: float = math.inf
    calibrations: dict[int, Calibration] = field(default_factory=dict)


def fit_round(problem: Problem, level1: int, previous: Round | None, workers: int | None) -> Round:
    """The first round keeps the better of two starts. Later rounds go on from that one."""
    fitter, data = LeastSquaresFitter(problem), problem.central_data(level1)

    def solve(start: FittedPDF) -> tuple[FittedPDF, Result]:
        cost, stopping = fitter.cost(start, data, np.ones(data.size, dtype=bool))
        stopping = replace(stopping, iterations=_ITERATIONS, tolerance=_TOLERANCE)
        if previous is None:
            return start, minimise(cost, fitter.model.parameters(start), stopping)
        return start, minimise(replace(cost, warm_up=None), previous.parameters, stopping)

    # Replicas count from 1, so no replica has one of these starts.
    starts = [previous.start] if previous else [fitter.start(Task(0, n)) for n in range(_STARTS)]
    fits = map(solve, starts)
    start, result = min(fits, key=lambda fit: np.nan_to_num(fit[1].best.chi2, nan=np.inf))
    if result.stop.termination is Termination.FAILED:
        raise InputError(f"The fits for t0 {result.stop}. Check the model and the tables.")
    parameters = result.best.parameters
    return Round(start, parameters, problem.f(fitter.model.function(parameters, start)))
