"""When to stop, and why."""

import enum
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from pdffit.numerics import Array
from pdffit.solver.point import Point

_WINDOW = 10
"""The gain over this many accepted steps is compared with the tolerance."""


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
        if len(costs) > _WINDOW and (gain := costs[-_WINDOW - 1] - costs[-1]) < rules.tolerance:
            message = f"χ² fell by {gain:.2g} < {rules.tolerance:g} in {_WINDOW} steps"
            return Stop(Termination.CONVERGED, message)
        if len(costs) - self._best_step >= rules.patience and self._has_settled():
            message = f"no better χ² in {len(costs) - self._best_step} steps"
            return Stop(Termination.VALIDATION, message)
        return None

    def _has_settled(self) -> bool:
        """On an early plateau validation stalls too, but training still moves by a large factor."""
        return self._costs[-self._rules.patience - 1] < 1.1 * self._costs[-1]
