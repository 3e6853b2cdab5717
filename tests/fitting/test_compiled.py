"""The compiled descent, against the general one in Python, LAPACK and BLAS."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

from pdffit.card.loading import load_card
from pdffit.card.settings import MinimiserCard, ModelCard
from pdffit.fitting.least_squares import compiled
from pdffit.fitting.least_squares.replicas import LeastSquaresFitter
from pdffit.fitting.problem import Problem, Settings
from pdffit.fitting.records import Task
from pdffit.numerics import kernel
from pdffit.runs.prepare import prepare
from pdffit.solver import Stopping, Termination
from pdffit.solver.least_squares import minimise

activate = kernel("void(f8[::1], f8[::1], b1)")(compiled.activate)


@functools.cache
def paper():
    return prepare(load_card("paper"))


def both(seed, stopping, data=None, **model):
    definition, predictor = paper().definition, paper().predictor
    settings = Settings(seed, False, ModelCard(**model), MinimiserCard(regularisation=0), [])
    data = definition.data if data is None else data
    fitter = LeastSquaresFitter(Problem(settings, predictor, definition.datasets, data, [True]))
    assert compiled.can_compile(settings.model, settings.minimiser, fitter.problem.misfit)
    start = fitter.start(Task(1))
    cost = fitter.cost(start, data, np.ones(data.size, dtype=bool))[0]
    found = compiled.descend(fitter.model, fitter.problem.misfit, start, data, stopping)
    return found, minimise(cost, start.weights, stopping)


@given(
    st.integers(0, 999),
    st.sampled_from([[], [1], [2], [5], [7], [10], [14], [3, 4], [2, 3, 2]]),
    st.sampled_from(["sigmoid", "tanh", "softplus"]),
    st.sampled_from([{}, {"g": {"alpha": [0.9, 1.1], "beta": [2, 4]}}]),
)
def test_both_loops_take_the_same_steps(seed, hidden, activation, exponents):
    keys = {"hidden": hidden, "activation": activation, "exponents": exponents}
    found, expected = both(seed, Stopping(25 if hidden else 4), **keys)
    np.testing.assert_allclose(found.history, expected.history, rtol=1e-7)
    np.testing.assert_allclose(found.best.parameters, expected.best.parameters, atol=1e-6)
    assert found.stop == expected.stop


def test_both_loops_stop_for_the_same_reasons():
    found, expected = both(1, Stopping(1000, tolerance=5.0))
    assert (found.stop, found.iterations) == (expected.stop, expected.iterations)
    assert "< 5" in found.stop.message
    assert "no step lowers" in both(1, Stopping(1000), hidden=[])[0].stop.message
    for result in both(1, Stopping(), data=np.full(1000, np.nan)):
        assert result.stop.termination is Termination.FAILED


def test_the_pauses_for_ctrl_c_change_nothing(monkeypatch):
    whole = both(2, Stopping(200))[0]
    monkeypatch.setattr(compiled, "_WORK", 1)
    paused = both(2, Stopping(200))[0]
    np.testing.assert_array_equal(paused.history, whole.history)
    assert paused.best.chi2 == pytest.approx(whole.history[-1, 0])


@given(st.lists(st.floats(-1e3, 1e3) | st.floats(-40, 40) | st.floats(), min_size=1, max_size=40))
def test_the_series_gives_numpys_tanh_and_scipys_sigmoid(values):
    for is_tanh, function in ((True, np.tanh), (False, expit)):
        x, slopes = np.array(values), np.empty(len(values))
        activate(x, slopes, is_tanh)
        y = function(values)
        np.testing.assert_allclose(x, y, rtol=0, atol=2e-15)
        np.testing.assert_allclose(slopes, 1 - y**2 if is_tanh else y - y**2, rtol=0, atol=4e-15)
