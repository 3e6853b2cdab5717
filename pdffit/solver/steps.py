"""Step control: the accelerated step, and how strongly to damp the next one.

After Transtrum and Sethna, "Improvements to the Levenberg-Marquardt algorithm for nonlinear
least-squares minimization", whose symbols v (velocity) and a (acceleration) are used here.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pdffit.numerics import Array, kernel
from pdffit.solver.normal_equations import normal_equations
from pdffit.solver.problem import Jacobian, LeastSquares

FIRST_DAMPING = 1.0
MIN_DAMPING = 1e-20
MAX_DAMPING = 1e20
# Transtrum and Sethna relax by 3. In the narrow valleys of a network, that wastes most steps.
_RELAX = 1.6
_TIGHTEN = 2.0
_PROBE = 0.1
"""h: the fraction of the step at which the curvature along it is sampled."""
_MAX_BEND = 0.75
"""Past 2|a|/|v| of this, the second-order expansion is not trusted."""


class Point(NamedTuple):
    parameters: Array
    residuals: Array
    derive: Callable[[], Jacobian]
    chi2: float
    cost: float
    """χ² plus the prior."""


def visit(problem: LeastSquares, parameters: Array) -> Point:
    residuals, derive = problem.evaluate(parameters)
    cost = chi2 = float(residuals.dot(residuals)) + problem.constant
    if problem.prior is not None:
        distance = parameters - problem.prior.centre
        cost += problem.prior.weight * float(distance.dot(distance))
    return Point(parameters, residuals, derive, chi2, cost)


class Linearisation:
    """The problem expanded around one point, from which steps of any damping are tried."""

    def __init__(self, problem: LeastSquares, point: Point, scale: Array) -> None:
        self._problem = problem
        self._origin = point.parameters
        self._scale = scale
        self._matrix, self._project = point.derive()
        self._residuals = self._project(point.residuals)
        self._equations = normal_equations(self._matrix, scale)
        prior = problem.prior
        self._weight = 0.0 if prior is None else prior.weight
        self._pull = None if prior is None else prior.weight * (self._origin - prior.centre)

    def step(self, damping: float) -> Point | None:
        """The point θ + v + a/2, or None if the equations are singular or the path too bent."""
        if not self._equations.factorise(damping, self._weight):
            return None
        velocity = -self._equations.solve(self._residuals, self._pull)
        probed, _ = self._problem.evaluate(self._origin + _PROBE * velocity)
        curvature = _curvature(self._project(probed), self._residuals, self._matrix, velocity)
        target = np.empty(velocity.size)
        deceleration = self._equations.solve(curvature)
        if not _advance(self._origin, velocity, deceleration, self._scale, target):
            return None
        return visit(self._problem, target)


def next_damping(damping: float, accepted: bool) -> float:
    return max(damping / _RELAX, MIN_DAMPING) if accepted else damping * _TIGHTEN


@kernel("f8[::1](f8[::1], f8[::1], f8[::1, :], f8[::1])")
def _curvature(probed: Array, residuals: Array, jacobian: Array, velocity: Array) -> Array:
    """The second derivative along v, from r(θ + h·v) = r + h·J·v + h²/2·r_vv."""
    remainder = np.empty(residuals.size)
    for row in range(residuals.size):
        remainder[row] = (probed[row] - residuals[row]) * (2.0 / _PROBE**2)
    for column in range(velocity.size):
        slope = velocity[column] * (2.0 / _PROBE)
        for row in range(residuals.size):
            remainder[row] -= jacobian[row, column] * slope
    return remainder


@kernel("b1(f8[::1], f8[::1], f8[::1], f8[::1], f8[::1])")
def _advance(
    origin: Array, velocity: Array, deceleration: Array, scale: Array, target: Array
) -> bool:
    """Fill `target` with θ + v + a/2, and say whether a is finite and small beside v."""
    speed = bend = 0.0
    for i in range(origin.size):
        target[i] = origin[i] + velocity[i] - 0.5 * deceleration[i]
        speed += scale[i] * velocity[i] ** 2
        bend += scale[i] * deceleration[i] ** 2
    return 4.0 * bend <= _MAX_BEND**2 * speed
