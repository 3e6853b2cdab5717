"""Fit the central data by least squares, well enough for t0."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from pdffit.errors import InputError
from pdffit.fitting.least_squares.replicas import LeastSquaresFitter
from pdffit.fitting.problem import Problem
from pdffit.fitting.records import Calibration, Task
from pdffit.model.functions import FittedPDF
from pdffit.numerics import Array
from pdffit.solver import Result, Termination
from pdffit.solver.least_squares import minimise

_STARTS = 2
_TOLERANCE = 5.0
_ITERATIONS = 100


@dataclass(frozen=True)
class Round:
    start: FittedPDF
    parameters: Array
    f: Array
    unsettled: str = ""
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
