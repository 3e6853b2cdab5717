"""The solver's one loop."""

import math
import time
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from pdffit.numerics import Array
from pdffit.solver.posterior import Posterior, PosteriorSteps
from pdffit.solver.problem import LeastSquares, Point
from pdffit.solver.steps import GeodesicSteps
from pdffit.solver.stopping import Progress, Stopping


@dataclass(frozen=True)
class Result:
    parameters: Array
    chi2: float
    cost: float
    """χ² plus the prior."""
    iterations: int
    seconds: float
    reason: str
    """Why the solver stopped. Starts with "iterations", "converged", "validation" or "failed"."""
    history: Array
    """(iterations + 1, 2): χ² and validation χ² (NaN if none), at the start and after each step."""


class Steps(Protocol):
    """Step control: which point to try next, and how strongly to damp."""

    def warm_up(self, stopping: Stopping) -> Stopping:
        """How long the warm-up may last."""

    def begin(self, problem: Any, start: Array) -> Point:
        """Open a stage."""

    def propose(self) -> Point | None:
        """The next point to try. None if the equations were singular, or the step not sound."""

    def accept(self, point: Point) -> None: ...

    def verdict(self) -> str | None:
        """Why no further step is worth trying, if so."""


def minimise(problem: LeastSquares | Posterior, start: Array, stopping: Stopping) -> Result:
    """Levenberg-Marquardt, after the problem's warm-up if it has one."""
    began = time.perf_counter()
    parameters, history = np.array(start, dtype=float), list[tuple[float, float]]()
    steps: Steps = PosteriorSteps() if isinstance(problem, Posterior) else GeodesicSteps(start.size)
    with np.errstate(all="ignore"):
        if problem.warm_up is not None:
            first = steps.begin(problem.warm_up, parameters)
            parameters = _descend(first, steps, steps.warm_up(stopping), history)[0].parameters
            history.pop()  # The same point opens the next stage.
        best, reason = _descend(steps.begin(problem, parameters), steps, stopping, history)
    return Result(
        parameters=best.parameters,
        chi2=best.chi2,
        cost=best.cost,
        iterations=len(history) - 1,
        seconds=time.perf_counter() - began,
        reason=reason,
        history=np.array(history),
    )


def _descend(
    point: Point, steps: Steps, stopping: Stopping, history: list[tuple[float, float]]
) -> tuple[Point, str]:
    """A singular matrix or a trial that is not finite is a rejected step, like any going uphill."""
    progress = Progress(stopping, point)
    history.append((point.chi2, progress.validation))
    reason = (
        steps.verdict() if math.isfinite(point.cost) else "failed: χ² is not finite at the start"
    )

    while reason is None and len(history) <= stopping.iterations:
        trial = steps.propose()
        if trial is not None and trial.cost < point.cost:
            point = trial
            steps.accept(point)
            progress.accept(point)
        history.append((point.chi2, progress.validation))
        reason = steps.verdict() or progress.verdict()

    return progress.best, reason or f"iterations: reached the limit of {stopping.iterations}"
