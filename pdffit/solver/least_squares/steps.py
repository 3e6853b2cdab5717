"""Step control: the accelerated step, and how strongly to damp the next one.

After Transtrum and Sethna, "Improvements to the Levenberg-Marquardt algorithm for nonlinear
least-squares minimization", whose symbols v (velocity) and a (acceleration) are used here.
"""

import itertools
from collections.abc import Iterator

import numpy as np

from pdffit.numerics import Array, kernel
from pdffit.solver.least_squares.normal_equations import normal_equations
from pdffit.solver.least_squares.problem import LeastSquares
from pdffit.solver.levenberg_marquardt import Descent, Result
from pdffit.solver.stopping import Point, Stop, Stopping, Termination

FIRST_DAMPING = 0.03
MIN_DAMPING = 1e-20
MAX_DAMPING = 1e20
# Transtrum and Sethna relax by 3. In the narrow valleys of a network, that wastes most steps.
_RELAX = 1.8
_TIGHTEN = 3.0
PROBE = 0.1
"""The curvature along a step is sampled at this fraction h of it."""
CORRECTIONS = 4
_WARM_UP_ITERATIONS = 12
_MAX_BEND = 1.0
"""The second-order expansion is not trusted where 2|a|/|v| exceeds this."""
NO_STEP = Stop(Termination.CONVERGED, f"no step lowers χ², up to a damping of {MAX_DAMPING:g}")


@np.errstate(all="ignore")
def minimise(problem: LeastSquares, start: Array, stopping: Stopping) -> Result:
    """Run Levenberg-Marquardt, after a few steps on the problem's warm-up if it has one."""
    descent, parameters = Descent(), np.array(start, dtype=float)
    damping, scale = FIRST_DAMPING, np.zeros(parameters.size)
    if problem.warm_up is not None:
        steps = GeodesicSteps(problem.warm_up, parameters, damping, scale)
        briefly = Stopping(min(_WARM_UP_ITERATIONS, stopping.iterations - 1))
        parameters = descent.warm_up(steps, briefly)
        damping = min(steps.damping, FIRST_DAMPING)
    return descent.finish(GeodesicSteps(problem, parameters, damping, scale), stopping)


class GeodesicSteps:
    """`scale` is the diagonal that the damping multiplies. It is updated in place."""

    def __init__(self, problem: LeastSquares, start: Array, damping: float, scale: Array) -> None:
        self._problem, self.damping, self._scale = problem, damping, scale
        self.point = visit(problem, start)
        self._trials = trials(problem, self.point, damping, scale)

    def propose(self) -> Point | None:
        trial, self.damping = next(self._trials)
        return trial

    def accept(self, point: Point) -> None:
        self.point, self.damping = point, relaxed(self.damping)
        self._trials = trials(self._problem, point, self.damping, self._scale)

    def verdict(self) -> Stop | None:
        return NO_STEP if is_stuck(self.damping) else None


def relaxed(damping: float) -> float:
    """Return the damping that follows an accepted step."""
    return max(damping / _RELAX, MIN_DAMPING)


def tightened(damping: float, failures: int) -> float:
    """Return the damping that follows so many failed attempts from one point."""
    return damping * _TIGHTEN**failures


def is_stuck(damping: float) -> bool:
    return damping > MAX_DAMPING


def visit(problem: LeastSquares, parameters: Array) -> Point:
    residuals, derive = problem.evaluate(parameters)
    cost = chi2 = float(residuals.dot(residuals)) + problem.constant
    if problem.regularisation is not None:
        distance = parameters - problem.regularisation.centre
        cost += problem.regularisation.weight * float(distance.dot(distance))
    return Point(parameters, residuals, derive, chi2, cost)


def trials(
    problem: LeastSquares, point: Point, damping: float, scale: Array
) -> Iterator[tuple[Point | None, float]]:
    """Yield points to try from `point`, with ever more damping, each with its damping.

    None stands for equations that are singular, or a path that bends too much.
    """
    around = _Linearisation(problem, point, scale)
    for failures in itertools.count(1):
        for trial in around.attempts(damping):
            yield trial, damping
        damping = tightened(damping, failures)


class _Linearisation:
    """The problem expanded around one point."""

    def __init__(self, problem: LeastSquares, point: Point, scale: Array) -> None:
        self._problem = problem
        self._origin = point.parameters
        self._scale = scale
        self._matrix, self._project = point.derive()
        self._residuals = self._project(point.residuals)
        self._equations = normal_equations(self._matrix, scale, problem.stiffness)
        term = problem.regularisation
        self._weight = 0.0 if term is None else term.weight
        self._pull = None if term is None else term.weight * (self._origin - term.centre)

    def attempts(self, damping: float) -> Iterator[Point | None]:
        """Yield θ + v + a/2, and then corrections to it for as long as they help.

        A step that fails has mostly left the floor of a curved valley. Solving once more for what
        the linear model missed there takes it back, and needs no new Jacobian or factorisation.
        """
        problem, equations = self._problem, self._equations
        if not equations.factorise(damping, self._weight):
            yield None
            return
        descent = equations.solve(self._residuals, self._pull)  # −v
        fall = self._matrix.dot(descent)  # −J·v
        probed = self._project(problem.evaluate(self._origin - PROBE * descent)[0])
        deceleration = equations.solve(curvature(probed, self._residuals, fall))  # −a
        target = np.empty(descent.size)
        if not advance(self._origin, descent, deceleration, self._scale, target):
            yield None
            return
        yield (trial := visit(problem, target))
        expected = self._residuals - fall
        for _ in range(CORRECTIONS):
            missed = self._project(trial.residuals) - expected
            previous, trial = trial, visit(problem, trial.parameters - equations.solve(missed))
            yield trial
            if not trial.cost < previous.cost:
                return


@kernel("f8[::1](f8[::1], f8[::1], f8[::1])")
def curvature(probed: Array, residuals: Array, fall: Array) -> Array:
    """Return the second derivative along v, from r(θ + h·v) = r + h·J·v + h²/2·r_vv."""
    return (probed - residuals + PROBE * fall) * (2.0 / PROBE**2)


@kernel("b1(f8[::1], f8[::1], f8[::1], f8[::1], f8[::1])")
def advance(
    origin: Array, descent: Array, deceleration: Array, scale: Array, target: Array
) -> bool:
    """Fill `target` with θ + v + a/2, and say whether a is finite and small beside v."""
    speed = bend = 0.0
    for i in range(origin.size):
        target[i] = origin[i] - descent[i] - 0.5 * deceleration[i]
        speed += scale[i] * descent[i] ** 2
        bend += scale[i] * deceleration[i] ** 2
    return 4.0 * bend <= _MAX_BEND**2 * speed
