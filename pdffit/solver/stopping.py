"""The points that a descent visits, and when and why it stops."""

import enum
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from pdffit.numerics import Array

_WINDOW = 10
"""The gain over this many accepted steps is compared with the tolerance."""


class Point(NamedTuple):
    """A point in the space of the parameters, at which the cost has been evaluated."""

    parameters: Array
    residuals: Array
    derive: Callable[[], Any]
    """Returns the derivatives that the step control needs in order to go on from here."""
    chi2: float
    cost: float
    """χ² plus the prior or the regularisation."""


class Termination(enum.Enum):
    """Stored fits hold these words, so they never change."""

    CONVERGED = "converged"
    VALIDATION = "validation"
    ITERATIONS = "iterations"
    FAILED = "failed"


class Stop(NamedTuple):
    """Why the solver stopped."""

    termination: Termination
    message: str
    """Names the test that fired, with its value and its threshold."""

    def __str__(self) -> str:
        return f"{self.termination.value}: {self.message}"

    @classmethod
    def parse(cls, text: str) -> "Stop":
        """Undo `str`."""
        word, _, message = text.partition(": ")
        return cls(Termination(word), message)


NOT_FINITE = Stop(Termination.FAILED, "χ² is not finite at the start")


@dataclass(frozen=True)
class Stopping:
    iterations: int = 1000
    """The most steps that are tried, whether they are accepted or not."""
    tolerance: float = 0.0
    """Stop when ten accepted steps in a row gain less than this in χ², all together."""
    validation: Callable[[Array], float] | None = None
    """Returns the χ² of data that are not fitted. The point where it was lowest is kept."""
    patience: int = 30
    """The number of accepted steps that may pass without a better validation χ²."""

    def stalled(self, gain: float) -> Stop:
        message = f"χ² fell by {gain:.2g} < {self.tolerance:g} in {_WINDOW} steps"
        return Stop(Termination.CONVERGED, message)

    def at_limit(self) -> Stop:
        return Stop(Termination.ITERATIONS, f"reached the limit of {self.iterations}")


def recent_gain(costs: Any, count: int) -> float:
    """Return what the last steps have gained, of the first `count` costs that were accepted."""
    return costs[count - 1 - _WINDOW] - costs[count - 1] if count > _WINDOW else math.inf


class Progress:
    """Follows the accepted points, and remembers the one to keep."""

    def __init__(self, rules: Stopping, start: Point) -> None:
        self._rules = rules
        self._costs: list[float] = []
        self.validation = self._best_validation = float("nan")
        self.accept(start)

    def accept(self, point: Point) -> None:
        self._costs.append(point.cost)
        if self._rules.validation is not None:
            self.validation = self._rules.validation(point.parameters)
        if len(self._costs) == 1 or not self.validation > self._best_validation:
            self.best, self._best_validation = point, self.validation
            self._best_step = len(self._costs)

    def verdict(self) -> Stop | None:
        """Say which rule stops the descent, or return None to go on."""
        rules, costs = self._rules, self._costs
        if (gain := recent_gain(costs, len(costs))) < rules.tolerance:
            return rules.stalled(gain)
        if len(costs) - self._best_step >= rules.patience and self._has_settled():
            message = f"no better χ² in {len(costs) - self._best_step} steps"
            return Stop(Termination.VALIDATION, message)
        return None

    def _has_settled(self) -> bool:
        """On an early plateau validation stalls too, but training still moves by a large factor."""
        return self._costs[-self._rules.patience - 1] < 1.1 * self._costs[-1]
