"""Minimise |r(u)|² + |min(z(u), 0)|² + constant + |u|², where z should not be negative.

The prior |u|² already makes the equations regular, so a step is damped only once an undamped one
has failed.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from pdffit.numerics import Array
from pdffit.solver.levenberg_marquardt import Descent, Result
from pdffit.solver.posterior.bounded_equations import BoundedEquations, penalised
from pdffit.solver.stopping import Point, Stop, Stopping, Termination


class Expansion(NamedTuple):
    """The problem near one point."""

    values: Array
    """r, followed by z."""
    n_bounds: int
    """The length of z."""
    constant: float
    nearby: Callable[[Array], Array]
    """Returns the values at another u. It may be approximate, if that makes it cheap."""
    jacobian: Callable[[Array], Array]
    """Returns the derivative of `nearby` at u, with the shape (values, parameters)."""
    by_product: Any = None
    """Whatever else the caller computed at this point, and wants back at the minimum."""


@dataclass(frozen=True)
class Posterior:
    expand: Callable[[Array], Expansion]
    tolerance: float
    """The solver stops when an undamped step is predicted to gain less than this."""
    linear: slice
    """The parameters in which `nearby` is linear. They are not damped."""
    warm_up: "Posterior | None" = None
    """A cheaper problem with a minimum nearby. It ends once a step gains below its tolerance."""
    is_brief: bool = False
    """Such a warm-up first solves for the linear parameters alone. It ends once a step gains what
    was predicted, to within its tolerance, since little is then left to gain. The problem itself
    may then end in that way too."""
    trusts_last_step: bool = False
    """If one small step is all that is left after a brief warm-up, `nearby` alone checks it, and
    the result's `by_product` is that of the point before. The warm-up has come much further in a
    linear model and has missed by little, so such a model will do for this step. A problem that
    needs more steps is too curved for that."""


_CORRECTIONS = 3
_WORTH_CORRECTING = 0.01
_MOMENTUM = 0.95
"""Damping pulls a step towards this share of the one before, which speeds up a long valley."""
_TIGHTEN = 8.0
_SHORTER = (0.4, 0.1)
_MAX_DAMPING = 1e16
_NEXT_GAIN = 0.1
"""After a step that went as predicted, the next promises about this share of its gain, or less."""


@np.errstate(all="ignore")
def minimise(problem: Posterior, start: Array, stopping: Stopping) -> Result:
    """Run Levenberg-Marquardt, first on the problem's warm-up if it has one."""
    descent, u, damping = Descent(), np.array(start, dtype=float), 0.0
    is_brief = problem.warm_up is not None and problem.warm_up.is_brief
    if problem.warm_up is not None:
        steps = (_BriefSteps if is_brief else _WarmUpSteps)(problem.warm_up, u, damping)
        u = descent.warm_up(steps, Stopping(stopping.iterations // 2))
        # A warm-up that has found no further step says nothing about the problem itself.
        damping = steps.damping if steps.damping <= _MAX_DAMPING else 0.0
    last = (_ForeseenSteps if is_brief else PosteriorSteps)(problem, u, damping)
    return descent.finish(last, stopping)


def visit(problem: Posterior, u: Array) -> Point:
    return _point(u, problem.expand(u))


def _point(u: Array, expansion: Expansion) -> Point:
    chi2 = penalised(expansion.values, expansion.n_bounds) + expansion.constant
    return Point(u, expansion.values, lambda: expansion, chi2, chi2 + float(u.dot(u)))


class _Estimate(NamedTuple):
    """The values at a trial point, and the fall of the cost, as `Expansion.nearby` gives them."""

    u: Array
    values: Array
    gain: float


class PosteriorSteps:
    def __init__(self, problem: Posterior, start: Array, damping: float) -> None:
        self._problem, self.damping = problem, damping
        self._predicted_gain = math.inf
        """The gain that the linear model expects of the step that was last proposed."""
        self._trials: list[Array] | None = None
        """What is left to try along the last step, or None if no step has left this point yet."""
        self._move_to(visit(problem, start), math.inf, np.zeros(start.size))

    def propose(self) -> Point | None:
        """Try a step, then shorter ones in its direction, and then a step with more damping.

        If even `nearby` sees no gain, the parameters have gone too far, and damping is the remedy.
        If only the exact cost disagrees, the direction is sound and a shorter step will do.
        """
        if not self._trials:
            if self._trials is not None:
                self._equations().drop_momentum()
                self.damping = max(_TIGHTEN * self.damping, 1.0)
            origin, self._trials = self.point.parameters, []
            if (target := self._corrected_step()) is None:
                return None
            self._trials = [origin + share * (target - origin) for share in (1.0, *_SHORTER)]
        return self._visit(self._trials.pop(0))

    def accept(self, point: Point) -> None:
        gain = self.point.cost - point.cost
        undamped_gain = gain * (1 + self.damping)
        if gain > 0.5 * self._predicted_gain:
            self.damping = self.damping / 3 if self.damping > 0.3 else 0.0
        elif gain < 0.2 * self._predicted_gain:
            self.damping = max(2 * self.damping, 0.5)
        self._move_to(point, undamped_gain, _MOMENTUM * (point.parameters - self.point.parameters))

    def verdict(self) -> Stop | None:
        if self.damping > _MAX_DAMPING:
            message = f"no step lowers the cost, up to a damping of {_MAX_DAMPING:g}"
            return Stop(Termination.CONVERGED, message)
        return self._convergence()

    def _convergence(self) -> Stop | None:
        tolerance = self._problem.tolerance
        # Damping only lowers the predicted gain, and the damped one is needed for the step anyway.
        for damping in (self.damping, 0.0):
            if not (predicted_gain := self._equations().step(damping).predicted_gain) < tolerance:
                return None
        message = f"a further step promises {max(predicted_gain, 0):.2g} < {tolerance:g}"
        return Stop(Termination.CONVERGED, message)

    def _move_to(self, point: Point, gain: float, momentum: Array) -> None:
        self.point, self._last_gain, self._momentum = point, gain, momentum
        self._linearised: BoundedEquations | None = None
        self._trials = None

    def _equations(self) -> BoundedEquations:
        if self._linearised is None:
            self._linearised = self._linearise(
                self.point.parameters, self.point.residuals, self._momentum
            )
        return self._linearised

    def _linearise(
        self, u: Array, values: Array, momentum: Array | float = 0.0
    ) -> BoundedEquations:
        around = self.point.derive()
        jacobian = around.jacobian(u)
        return BoundedEquations(
            jacobian, values, around.n_bounds, u, self._problem.linear, momentum
        )

    def _visit(self, u: Array) -> Point:
        return visit(self._problem, u)

    def _corrected_step(self) -> Array | None:
        """Take a step, and return the best of its corrections for what the linear model missed."""
        equations = self._equations()
        step = equations.step(self.damping)
        self._predicted_gain, best = step.predicted_gain, self._estimate(step.target)
        for _ in range(_CORRECTIONS):
            if not step.predicted_gain - best.gain > _WORTH_CORRECTING * max(
                step.predicted_gain, 1.0
            ):
                break
            step = equations.corrected(step, best.values)  # This needs no new factorisation.
            if not (trial := self._estimate(step.target)).gain > best.gain:
                break
            best = trial
        if best.gain < 0.5 * self._predicted_gain and self._problem.linear.stop:
            # The linear parameters were solved for with the others where they used to be.
            best = self._estimate(self._linearise(best.u, best.values).step(math.inf).target)
        return best.u if best.gain > 0 else None

    def _estimate(self, u: Array) -> _Estimate:
        around = self.point.derive()
        values = around.nearby(u)
        cost = penalised(values, around.n_bounds) + around.constant + float(u.dot(u))
        return _Estimate(u, values, self.point.cost - cost)


class _ForeseenSteps(PosteriorSteps):
    """Steps that need no further Jacobian to stop, once a small one has gone as predicted."""

    def _visit(self, u: Array) -> Point:
        if self._problem.trusts_last_step and math.isinf(self._last_gain):
            around = self.point.derive()
            point = _point(u, around._replace(values=around.nearby(u)))
            gain = self.point.cost - point.cost
            # A step that gains too little would bring damping, and so would not be the last.
            if self._is_last(gain) and gain > 0.5 * self._predicted_gain:
                return point
        return super()._visit(u)

    def _is_last(self, gain: float) -> bool:
        tolerance, missed = self._problem.tolerance, abs(self._predicted_gain - gain)
        return not self.damping and _NEXT_GAIN * gain < tolerance and missed < tolerance

    def _convergence(self) -> Stop | None:
        if self._is_last(gain := self._last_gain):
            missed = abs(self._predicted_gain - gain)
            message = f"the last step gained {gain:.2g}, as predicted to {missed:.2g}"
            return Stop(Termination.CONVERGED, message)
        return super()._convergence()


class _WarmUpSteps(PosteriorSteps):
    """Steps that stop by the gain of the last one, which needs no further Jacobian."""

    def _convergence(self) -> Stop | None:
        is_linear = self._problem.linear == slice(0, self.point.parameters.size)
        if is_linear and math.isfinite(self._last_gain):
            return Stop(Termination.CONVERGED, "one step solves a linear problem")
        gain, tolerance = self._last_gain, self._problem.tolerance
        message = f"the last step gained {gain:.2g} < {tolerance:g}"
        return Stop(Termination.CONVERGED, message) if gain < tolerance else None


class _BriefSteps(_WarmUpSteps):
    def __init__(self, problem: Posterior, start: Array, damping: float) -> None:
        super().__init__(problem, start, damping)
        if problem.linear.stop and math.isfinite(self.point.cost):
            solved = visit(problem, self._equations().step(math.inf).target)
            if solved.cost < self.point.cost:
                self._move_to(solved, math.inf, np.zeros(start.size))

    def _convergence(self) -> Stop | None:
        missed = abs(self._predicted_gain - self._last_gain)
        if not self.damping and missed < self._problem.tolerance:
            return Stop(
                Termination.CONVERGED, f"the last step missed its prediction by {missed:.2g}"
            )
        return super()._convergence()
