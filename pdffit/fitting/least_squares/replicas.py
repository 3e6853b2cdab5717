"""Fit one replica by least squares."""

from collections.abc import Sequence

import numpy as np

from pdffit.errors import InputError
from pdffit.fitting.interface import Minimum
from pdffit.fitting.least_squares.cost import FoldedCost
from pdffit.fitting.problem import Problem
from pdffit.fitting.records import Calibration, CentralFit, Task
from pdffit.fitting.streams import Stream
from pdffit.model.functions import FittedPDF, Model
from pdffit.network import Evaluator
from pdffit.numerics import Array, Mask
from pdffit.solver import Stopping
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
