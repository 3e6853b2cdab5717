import gc
import weakref

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import least_squares, lsq_linear

from pdffit.solver import Stopping, Termination
from pdffit.solver.posterior import Expansion, Posterior, minimise
from pdffit.solver.posterior.bounded_equations import BoundedEquations

BOUNDS = st.integers(0, 6) | st.integers(151, 170)
"""Few bounds are taken in at once, and many as they are needed."""


@given(st.integers(1, 6), BOUNDS, st.integers(2, 9), st.floats(0, 9), st.integers(0, 999))
def test_a_step_settles_the_penalties_as_scipy_does(rows, bounds, size, damping, seed):
    """min(z, 0)² is the least of (z − s)² over s ≥ 0, which `lsq_linear` can bound."""
    rng = np.random.default_rng(seed)
    jacobian, values = 3 * rng.normal(size=(rows + bounds, size)), rng.normal(size=rows + bounds)
    values[rows + 6 :] += 2  # Most of many bounds hold at the start.
    u, damped = rng.normal(size=size), np.diag(np.sqrt(damping) * (np.arange(size) > 0))
    slack = np.eye(rows + bounds + 2 * size, bounds, -rows)
    matrix = np.hstack([np.vstack([jacobian, np.eye(size), damped]), -slack])
    low = np.append(np.full(size, -np.inf), np.zeros(bounds))
    expected = lsq_linear(matrix, -np.concatenate([values, u, 0 * u]), (low, np.inf), "bvls").x[
        :size
    ]
    step = BoundedEquations(jacobian, values, bounds, u, slice(1)).step(damping)
    np.testing.assert_allclose(step.target - u, expected, atol=1e-8)


def valley(u):
    return np.array([30 * (u[1] - u[0] ** 2), 5 * (2 - u[0]), 10 * (1 - u[1])])


def valley_problem(tolerance):
    def jacobian(u):
        return np.array([[-60 * u[0], 30], [-5, 0], [0, -10]])

    return Posterior(lambda u: Expansion(valley(u), 1, 7.0, valley, jacobian), tolerance, slice(0))


def test_a_nonlinear_valley_with_a_bound_has_scipys_minimum():
    expected = least_squares(
        lambda u: [*valley(u)[:2], min(valley(u)[2], 0), *u], [0, 0], xtol=1e-14
    )
    result = minimise(valley_problem(1e-10), np.array([-1.2, 1.0]), Stopping())
    np.testing.assert_allclose(result.best.parameters, expected.x, atol=1e-5)
    assert (
        result.best.cost == pytest.approx(2 * expected.cost + 7)
        and "promises" in result.stop.message
    )


def test_each_stop_says_why():
    assert (
        minimise(valley_problem(0.1), np.array([-9.0, 1.0]), Stopping(1)).stop.termination
        is Termination.ITERATIONS
    )
    assert (
        minimise(valley_problem(0.1), np.full(2, np.nan), Stopping()).stop.termination
        is Termination.FAILED
    )


def test_a_problem_is_freed_at_once_though_the_last_step_failed():
    """A problem holds all the whitened data, so a scan would grow by that with each variant."""

    def expand(u):  # Only the start is low, which `nearby` does not know.
        return Expansion(valley(u), 1, 1e9 * u.any(), valley, lambda _: np.eye(3, 2))

    problem = Posterior(expand, 1e-10, slice(0))
    kept = weakref.ref(problem)
    gc.disable()
    try:
        result = minimise(problem, np.zeros(2), Stopping(2))
        del problem
        assert kept() is None
    finally:
        gc.enable()
    assert result.iterations == 2 and not result.best.parameters.any()
