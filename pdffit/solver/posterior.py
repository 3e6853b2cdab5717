"""Step control for a problem with a unit Gaussian prior, and one-sided penalties.

The cost is |r(u)|² + |min(z(u), 0)|² + constant + |u|². The prior already makes the equations
regular, so a step is damped only once an undamped one has failed.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdffit.numerics import Array
from pdffit.solver.bounded_equations import BoundedEquations, penalised
from pdffit.solver.problem import Point
from pdffit.solver.stopping import Stopping

_CORRECTIONS = 3
_WORTH_CORRECTING = 0.01
_COASTING = 0.95
"""Damping pulls a step towards this share of the one before, which speeds up a long valley."""
_TIGHTEN = 8.0
_SHORTER = (0.4, 0.1)
_MAX_DAMPING = 1e16


class Expansion(NamedTuple):
    """The problem near one point."""

    values: Array
    """r, then z."""
    n_bounds: int
    """The length of z."""
    constant: float
    nearby: Callable[[Array], Array]
    """u → the values there. It may be approximate, if that makes it cheap."""
    jacobian: Callable[[Array], Array]
    """u → the derivative of `nearby`, (values, parameters)."""


@dataclass(frozen=True)
class Posterior:
    expand: Callable[[Array], Expansion]
    tolerance: float
    """Stop when an undamped step promises to gain less than this."""
    linear: slice
    """Parameters in which `nearby` is linear. They are not damped."""
    warm_up: "Posterior | None" = None
    """A cheaper problem with a minimum nearby. It ends once a step gains below its tolerance."""


def visit(problem: Posterior, u: Array) -> Point:
    expansion = problem.expand(u)
    chi2 = penalised(expansion.values, expansion.n_bounds) + expansion.constant
    return Point(u, expansion.values, lambda: expansion, chi2, chi2 + float(u.dot(u)))


class _Foreseen(NamedTuple):
    """A point as `nearby` has it."""

    u: Array
    values: Array
    gain: float


class PosteriorSteps:
    def __init__(self) -> None:
        self._damping, self._is_warming = 0.0, False

    def warm_up(self, stopping: Stopping) -> Stopping:
        self._is_warming = True
        return Stopping(stopping.iterations // 2)

    def begin(self, problem: Posterior, start: Array) -> Point:
        self._problem, self._is_warming = problem, False
        self._move_to(visit(problem, start), math.inf, np.zeros(start.size))
        return self._point

    def propose(self) -> Point | None:
        return next(self._trials)

    def accept(self, point: Point) -> None:
        gain = self._point.cost - point.cost
        remaining = gain * (1 + self._damping)
        if gain > 0.5 * self._promise:
            self._damping = self._damping / 3 if self._damping > 0.3 else 0.0
        elif gain < 0.2 * self._promise:
            self._damping = max(2 * self._damping, 0.5)
        self._move_to(point, remaining, _COASTING * (point.parameters - self._point.parameters))

    def verdict(self) -> str | None:
        tolerance = self._problem.tolerance
        if self._damping > _MAX_DAMPING:
            return f"converged: no step lowers the cost, up to a damping of {_MAX_DAMPING:g}"
        if self._is_warming:
            return "warmed up" if self._last_gain < tolerance else None
        # Damping only lowers the promise, and the damped one is needed for the step anyway.
        for damping in (self._damping, 0.0):
            if not (promise := self._equations().step(damping).promise) < tolerance:
                return None
        return f"converged: a further step promises {max(promise, 0):.2g} < {tolerance:g}"

    def _move_to(self, point: Point, gain: float, momentum: Array) -> None:
        self._point, self._last_gain, self._momentum = point, gain, momentum
        self._linearised: BoundedEquations | None = None
        self._trials = self._attempts()

    def _equations(self) -> BoundedEquations:
        if self._linearised is None:
            self._linearised = self._linearise(
                self._point.parameters, self._point.residuals, self._momentum
            )
        return self._linearised

    def _linearise(
        self, u: Array, values: Array, momentum: Array | float = 0.0
    ) -> BoundedEquations:
        around = self._point.derive()
        jacobian = around.jacobian(u)
        return BoundedEquations(
            jacobian, values, around.n_bounds, u, self._problem.linear, momentum
        )

    def _attempts(self) -> Iterator[Point | None]:
        """Points to try, until one is accepted.

        If even `nearby` sees no gain, the parameters have gone too far, and damping is the remedy.
        If only the exact cost disagrees, the direction is sound and a shorter step will do.
        """
        origin = self._point.parameters
        while True:
            target = self._corrected_step()
            if target is None:
                yield None
            else:
                for share in (1.0, *_SHORTER):
                    yield visit(self._problem, origin + share * (target - origin))
            self._equations().stop_coasting()
            self._damping = max(_TIGHTEN * self._damping, 1.0)

    def _corrected_step(self) -> Array | None:
        """A step, and then the best of its corrections for what the linear model missed."""
        equations = self._equations()
        step = equations.step(self._damping)
        self._promise, best = step.promise, self._foresee(step.target)
        for _ in range(_CORRECTIONS):
            if not step.promise - best.gain > _WORTH_CORRECTING * max(step.promise, 1.0):
                break
            step = equations.corrected(step, best.values)  # This needs no new factorisation.
            if not (trial := self._foresee(step.target)).gain > best.gain:
                break
            best = trial
        if best.gain < 0.5 * self._promise and self._problem.linear.stop:
            # The linear parameters were solved for with the others where they used to be.
            best = self._foresee(self._linearise(best.u, best.values).step(math.inf).target)
        return best.u if best.gain > 0 else None

    def _foresee(self, u: Array) -> _Foreseen:
        around = self._point.derive()
        values = around.nearby(u)
        cost = penalised(values, around.n_bounds) + around.constant + float(u.dot(u))
        return _Foreseen(u, values, self._point.cost - cost)
