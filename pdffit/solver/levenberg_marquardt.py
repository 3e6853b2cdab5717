"""The loop that both minimisers share."""

import math
import time
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pdffit.numerics import Array
from pdffit.solver.stopping import NOT_FINITE, Point, Progress, Stop, Stopping


@dataclass(frozen=True)
class Result:
    best: Point
    seconds: float
    stop: Stop
    history: Array
    """χ² and the validation χ² (NaN if there is none) at the start and after each step."""

    @property
    def iterations(self) -> int:
        return len(self.history) - 1


class Steps(Protocol):
    """Step control decides which point to try next, and how strongly to damp."""

    point: Point
    """The point that was last accepted, or else the start."""

    def propose(self) -> Point | None:
        """Return the next point to try, or None if the equations gave no usable step."""

    def accept(self, point: Point) -> None:
        """Move to a point that has a lower cost."""

    def verdict(self) -> Stop | None:
        """Say why no further step is worth trying, or return None to go on."""


class Descent:
    """One minimisation. A warm-up and the main stage share its clock and count of iterations."""

    def __init__(self) -> None:
        self._began = time.perf_counter()
        self._history: list[tuple[float, float]] = []

    def warm_up(self, steps: Steps, stopping: Stopping) -> Array:
        """Descend on an easier problem, and return the parameters to go on from."""
        best, _ = self._descend(steps, stopping)
        self._history.pop()  # The same point opens the next stage.
        return best.parameters

    def finish(self, steps: Steps, stopping: Stopping) -> Result:
        best, stop = self._descend(steps, stopping)
        return Result(best, time.perf_counter() - self._began, stop, np.array(self._history))

    def _descend(self, steps: Steps, stopping: Stopping) -> tuple[Point, Stop]:
        """A singular matrix or a cost that is not finite counts as a rejected step."""
        progress, history = Progress(stopping, steps.point), self._history
        history.append((steps.point.chi2, progress.validation))
        if not math.isfinite(steps.point.cost):
            return steps.point, NOT_FINITE

        stop = steps.verdict()
        while stop is None and len(history) <= stopping.iterations:
            trial = steps.propose()
            if trial is not None and trial.cost < steps.point.cost:
                steps.accept(trial)
                progress.accept(trial)
            history.append((steps.point.chi2, progress.validation))
            stop = steps.verdict() or progress.verdict()

        return progress.best, stop or stopping.at_limit()
