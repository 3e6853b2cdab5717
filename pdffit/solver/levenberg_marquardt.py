"""The solver's one loop."""

import math
import time
from dataclasses import dataclass

import numpy as np

from pdffit.numerics import Array
from pdffit.solver.problem import LeastSquares
from pdffit.solver.steps import FIRST_DAMPING, Linearisation, next_damping, visit
from pdffit.solver.stopping import Progress, Stopping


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


def minimise(problem: LeastSquares, start: Array, stopping: Stopping) -> Result:
    """Levenberg-Marquardt with geodesic acceleration.

    A singular matrix or a trial that is not finite is a rejected step, like any that goes uphill.
    """
    began = time.perf_counter()
    with np.errstate(all="ignore"):
        point = visit(problem, np.array(start, dtype=float))
        progress = Progress(stopping, point)
        history = [(point.chi2, progress.validation)]
        reason = None if math.isfinite(point.cost) else "failed: χ² is not finite at the start"
        damping, scale = FIRST_DAMPING, np.zeros(point.parameters.size)
        around = None

        while reason is None and len(history) <= stopping.iterations:
            around = around or Linearisation(problem, point, scale)
            trial = around.step(damping)
            if trial is not None and trial.cost < point.cost:
                point, around = trial, None
                progress.accept(point)
            damping = next_damping(damping, accepted=point is trial)
            history.append((point.chi2, progress.validation))
            reason = progress.verdict(damping)

    return Result(
        parameters=progress.best.parameters,
        chi2=progress.best.chi2,
        iterations=len(history) - 1,
        seconds=time.perf_counter() - began,
        reason=reason or f"iterations: reached the limit of {stopping.iterations}",
        history=np.array(history),
    )
