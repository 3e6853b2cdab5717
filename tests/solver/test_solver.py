import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from pdffit.solver import LinearRows, Stop, Stopping, Termination, stack
from pdffit.solver.least_squares import Jacobian, LeastSquares, Regularisation, minimise


def problem(residuals, jacobian, **keys):
    return LeastSquares(
        lambda p: (
            np.array(residuals(p), float),
            lambda: Jacobian(np.asfortranarray(jacobian(p), float)),
        ),
        **keys,
    )


def test_rosenbrock_has_its_minimum_at_one_one():
    valley = problem(
        lambda p: [10 * (p[1] - p[0] ** 2), 1 - p[0]], lambda p: [[-20 * p[0], 10], [-1, 0]]
    )
    result = minimise(valley, np.array([-1.2, 1.0]), Stopping())
    np.testing.assert_allclose(result.best.parameters, 1, atol=1e-10)
    assert result.stop.termination is Termination.CONVERGED
    assert (np.diff(result.history[:, 0]) <= 0).all()


@pytest.mark.parametrize("shape", [(20, 5), (5, 20)], ids=["parameter space", "row space"])
def test_a_prior_gives_the_ridge_solution(shape):
    rng = np.random.default_rng(0)
    a, b, centre = rng.normal(size=shape), rng.normal(size=shape[0]), rng.normal(size=shape[1])
    ridge = problem(lambda p: a @ p - b, lambda p: a, regularisation=Regularisation(centre, 0.7))
    expected = np.linalg.solve(a.T @ a + 0.7 * np.eye(shape[1]), a.T @ b + 0.7 * centre)
    found = minimise(ridge, np.zeros(shape[1]), Stopping(100)).best.parameters
    np.testing.assert_allclose(found, expected, atol=1e-6)


def test_a_singular_matrix_is_no_crash():
    twins = problem(lambda p: [p[0] + p[1] - 2] * 3, lambda p: [[1, 1, 0]] * 3)
    assert minimise(twins, np.zeros(3), Stopping(200)).best.chi2 < 1e-20


def test_trials_that_are_not_finite_are_rejected():
    # The first full step, from 100, lands at a negative argument.
    logarithm = problem(lambda p: np.log(p), lambda p: [1 / p])
    assert minimise(logarithm, np.array([100.0]), Stopping()).best.parameters == pytest.approx(1)


def test_each_stop_says_why():
    decay = problem(lambda p: np.exp(-p), lambda p: [-np.exp(-p)])
    stop = minimise(decay, np.zeros(1), Stopping(3)).stop
    assert str(stop) == "iterations: reached the limit of 3" and Stop.parse(str(stop)) == stop
    assert "< 0.001" in minimise(decay, np.zeros(1), Stopping(tolerance=1e-3)).stop.message
    assert minimise(decay, np.array([np.nan]), Stopping()).stop.termination is Termination.FAILED


def test_the_best_validation_point_is_kept():
    decay = problem(lambda p: np.exp(-p), lambda p: [-np.exp(-p)], constant=1.0)
    stopping = Stopping(validation=lambda p: float((p[0] - 3) ** 2), patience=5)
    result = minimise(decay, np.zeros(1), stopping)
    assert result.stop.termination is Termination.VALIDATION
    assert (
        (result.best.parameters[0] - 3) ** 2 == result.history[:, 1].min() < result.history[-1, 1]
    )


def test_patience_outlasts_a_plateau_while_training_still_falls():
    decay = problem(lambda p: np.exp(-p), lambda p: [-np.exp(-p)])
    stopping = Stopping(60, validation=lambda p: 0.0 if p[0] > 5 else 1 + p[0], patience=2)
    assert minimise(decay, np.zeros(1), stopping).best.parameters[0] > 5


@example(rows=1234, columns=5, extra_rows=2, seed=0)  # Folded in several batches.
@given(st.integers(0, 12), st.integers(1, 6), st.integers(1, 4), st.integers(0, 1000))
def test_compression_keeps_chi2_and_its_gradient(rows, columns, extra_rows, seed):
    rng = np.random.default_rng(seed)
    a, b, f = rng.normal(size=(rows, columns)), rng.normal(size=rows), rng.normal(size=columns)
    linear = LinearRows(a)
    c, constant = linear.compress(b)
    residuals = linear.triangle @ f - c
    assert residuals @ residuals + constant == pytest.approx(((a @ f - b) ** 2).sum(), abs=1e-10)
    extra = rng.normal(size=(extra_rows, columns)) * rng.integers(0, 2, (extra_rows, 1))
    more = rng.normal(size=extra_rows)
    folded, project = stack(linear.triangle, extra)
    gradient = project(np.concatenate([residuals, more])) @ folded
    np.testing.assert_allclose(gradient, (a @ f - b) @ a + more @ extra, atol=1e-10)
