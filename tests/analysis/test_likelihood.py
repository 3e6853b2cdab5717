"""χ² as a function of x·f, against finite differences and the dense covariance matrix."""

import pickle

import numpy as np
import pytest

import pdffit
from helpers import FIXTURES, TRUTH


def check_derivatives(likelihood, f):
    direction = f * np.random.default_rng(0).normal(size=f.shape)
    up, down = (f + step * direction for step in (1e-6, -1e-6))
    slope = (likelihood.chi2(up) - likelihood.chi2(down)) / 2e-6
    assert (likelihood.gradient(f) * direction).sum() == pytest.approx(slope, rel=1e-5)
    slopes = (likelihood.residuals(up) - likelihood.residuals(down)) / 2e-6
    np.testing.assert_allclose(np.tensordot(likelihood.jacobian(f), direction), slopes, atol=1e-5)
    difference = likelihood.predictions(f) - likelihood.data
    dense = difference @ np.linalg.solve(likelihood.covariance, difference)
    assert likelihood.chi2(f) == pytest.approx(dense, rel=1e-8)


def test_with_theory_parameters_and_a_tolerance():
    own = {"parameters": {"k": {"error": 1, "factors": {"F2": 1.1}}}}
    card = {"extends": FIXTURES / "cards_v3" / "alphas.yaml", "theory": own, "tolerance": 2}
    likelihood, objective = pdffit.load_likelihood(card), pdffit.objective(card)
    check_derivatives(pickle.loads(pickle.dumps(likelihood)), likelihood.values_of(TRUTH))
    f = [objective.xf(objective.start, name, likelihood.x) for name in likelihood.flavours]
    assert likelihood.chi2(f) == pytest.approx(objective.chi2(objective.start), rel=1e-9)
    assert (likelihood.tolerance, likelihood.q0) == (2, 1.65)
    with pytest.raises(pdffit.PdffitError, match="Give it as \\(flavours, x\\)"):
        likelihood.chi2(np.ravel(f))


def test_on_the_global_fit(global_fit):
    likelihood, objective = pdffit.load_likelihood("global"), pdffit.objective("global", replica=0)
    check_derivatives(likelihood, likelihood.values_of(global_fit))
    theta = global_fit.ensemble.functions[0].weights
    f = [objective.xf(theta, name, likelihood.x) for name in likelihood.flavours]
    assert likelihood.chi2(f) == pytest.approx(objective.chi2(theta), rel=1e-9)


def test_new_data_are_used_and_other_assignments_refused():
    likelihood = pdffit.load_likelihood("paper")
    f = 1.1 * likelihood.values_of(TRUTH)
    assert likelihood.chi2(f) > 1000
    likelihood.data = likelihood.predictions(f)
    assert likelihood.chi2(f) == pytest.approx(0, abs=1e-12)
    likelihood.data[3] += 2 * likelihood.covariance[3, 3] ** 0.5
    assert likelihood.chi2(f) == pytest.approx(4)
    likelihood.data = [1.0]
    with pytest.raises(pdffit.PdffitError, match="Give 1000 finite numbers"):
        likelihood.chi2(f)
    with pytest.raises(AttributeError, match="would ignore"):
        likelihood.covariance = np.eye(1000)
