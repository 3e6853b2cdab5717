"""The t0 prescription without refitting by hand: preliminary fits, iterated until stable."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pdffit.errors import InputError, warn
from pdffit.fitting.problem import Problem
from pdffit.numerics import Array
from pdffit.solver import minimise
from pdffit.store.records import Task

_STARTS = 2
ROUNDS = 8
STABLE = 0.05
"""The root-mean-square change of the predictions, in units of their data's uncertainties."""
_TOLERANCE = 5.0
_ITERATIONS = 100


def iterate_t0(problem_for: Callable[[Array], Problem], data: Array, sigma: Array) -> Array:
    """Predictions that a fit of the central data, with no prior, gives back when they are its t0.

    The first round has the data for t0, and keeps the best of two starts. Each later round goes
    on from the one before, so it takes only a few steps.
    """
    t0, everything = data, np.ones(data.size, dtype=bool)
    problem = problem_for(t0)
    # Replicas count from 1, so these starts are nobody else's.
    starts = [problem.start(Task(0, number)) for number in range(_STARTS)]
    points = [(start, problem.model.parameters(start)) for start in starts]
    for _ in range(ROUNDS):
        fits = []
        for start, parameters in points:
            objective, stopping = problem.objective(start, data, everything)
            if t0 is not data:
                objective = replace(objective, warm_up=None)
            stopping = replace(stopping, iterations=_ITERATIONS, tolerance=_TOLERANCE)
            fits.append((start, minimise(objective, parameters, stopping)))
        start, best = min(fits, key=lambda fit: np.nan_to_num(fit[1].chi2, nan=np.inf))
        if best.reason.startswith("failed"):
            raise InputError(f"The fits for t0 {best.reason}. Check the model and the tables.")
        previous, t0 = t0, problem.predictions(problem.model.function(best.parameters, start))
        if (change := t0_change(t0, previous, sigma)) < STABLE:
            return t0
        problem, points = problem_for(t0), [(start, best.parameters)]
    warn_unstable(change)
    return t0


def t0_change(t0: Array, previous: Array, sigma: Array) -> float:
    return float(np.sqrt(np.mean(((t0 - previous) / sigma) ** 2)))


def warn_unstable(change: float) -> None:
    if not change < STABLE:
        warn(f"t0 still moves by {change:.2g} σ after {ROUNDS} rounds. Name a set under `t0`.")
