"""The solver's one loop."""

import math
import time
from dataclasses import dataclass

import numpy as np

from pdffit.numerics import Array
from pdffit.solver.problem import LeastSquares
from pdffit.solver.steps import FIRST_DAMPING, Point, relaxed, trials, visit
from pdffit.solver.stopping import Progress, Stopping

_WARM_UP_ITERATIONS = 12


@dataclass(frozen=True)
class Result:
    parameters: Array
    chi2: float
    iterations: int
    seconds: float
    reason: str
    """Why the solver stopped. Starts with "iterations", "converged", "validation" or "failed"."""
    history: Array
    """(iterations + 1, 2): χ² and validation χ² (NaN if none), at the start and after each step."""


@dataclass
class _Search:
    """What one stage hands on to the next."""

    damping: float
    scale: Array
    history: list[tuple[float, float]]


def minimise(problem: LeastSquares, start: Array, stopping: Stopping) -> Result:
    """Levenberg-Marquardt with geodesic acceleration, after the problem's warm-up if it has one."""
    began = time.perf_counter()
    parameters = np.array(start, dtype=float)
    search = _Search(FIRST_DAMPING, np.zeros(parameters.size), [])
    with np.errstate(all="ignore"):
        if problem.warm_up is not None:
            brief = Stopping(min(_WARM_UP_ITERATIONS, stopping.iterations - 1))
            parameters = _descend(problem.warm_up, parameters, brief, search)[0].parameters
            search.history.pop()  # The same point opens the next stage.
            search.damping = min(search.damping, FIRST_DAMPING)
        best, reason = _descend(problem, parameters, stopping, search)
    return Result(
        parameters=best.parameters,
        chi2=best.chi2,
        iterations=len(search.history) - 1,
        seconds=time.perf_counter() - began,
        reason=reason,
        history=np.array(search.history),
    )


def _descend(
    problem: LeastSquares, start: Array, stopping: Stopping, search: _Search
) -> tuple[Point, str]:
    """A singular matrix or a trial that is not finite is a rejected step, like any going uphill."""
    point, candidates = visit(problem, start), None
    progress = Progress(stopping, point)
    search.history.append((point.chi2, progress.validation))
    reason = None if math.isfinite(point.cost) else "failed: χ² is not finite at the start"

    while reason is None and len(search.history) <= stopping.iterations:
        candidates = candidates or trials(problem, point, search.damping, search.scale)
        trial, search.damping = next(candidates)
        if trial is not None and trial.cost < point.cost:
            point, candidates, search.damping = trial, None, relaxed(search.damping)
            progress.accept(point)
        search.history.append((point.chi2, progress.validation))
        reason = progress.verdict(search.damping)

    return progress.best, reason or f"iterations: reached the limit of {stopping.iterations}"
