"""The Chebyshev form: its values, its derivatives, and its way through a fit."""

import warnings

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pdffit
from helpers import SMOOTH, TRUTH, experiments_card, finite_differences, small_card, write
from pdffit.card.loading import load_card
from pdffit.card.settings import ModelCard
from pdffit.model.functions import FittedPDF, Model, evaluate

X = np.array([1e-4, 0.03, 0.5, 1.0])
CARD = small_card(model={"form": "chebyshev"}, minimiser={})


def test_its_values_are_the_sum_of_cosines():
    card, a = ModelCard(form="chebyshev", terms=5), np.random.default_rng(0).normal(size=(2, 5))
    function, k = (
        FittedPDF(a.ravel(), np.array([[1, 1], [0, 0]]), np.ones(2)),
        np.arange(1, 6)[:, None],
    )
    expected = a @ (np.cos(k * np.arccos(1 - 2 * np.sqrt(X))) - (-1.0) ** k)
    np.testing.assert_allclose(evaluate(card, [function], X)[0], expected, atol=1e-13)


@given(st.booleans(), st.booleans(), st.integers(1, 8), st.integers(0, 99))
def test_its_derivatives_match_finite_differences(rules, fitted, terms, seed):
    card = ModelCard(form="chebyshev", terms=terms, sum_rules=rules, fit_exponents=fitted)
    rng, model = np.random.default_rng(seed), Model(card, X, normalised=False)
    start, matrix = model.draw(rng, rng), rng.normal(size=(3, 8))
    theta, constants = model.parameters(start), model.constants(start)
    whole = finite_differences(lambda p: model.forward(p, constants, np)[0], theta)
    trace, rounding = model.forward(theta, constants, np)[1], 1e-6 * abs(whole).max()
    np.testing.assert_allclose(model.backward(theta, trace).T, whole, atol=rounding)
    expected = np.vstack([whole[8:], matrix @ whole[:8]])
    np.testing.assert_allclose(model.contract(theta, trace, matrix), expected, atol=10 * rounding)


@pytest.mark.parametrize("minimiser", [{}, {"regularisation": 0}, {"derivatives": "automatic"}])
def test_it_fits_under_both_methods(minimiser):
    fit = pdffit.fit(CARD | {"minimiser": minimiser}, workers=1, report=False)
    assert fit.summary["n_parameters"] == 24 and fit.summary["chi2_per_point"] < 1.1
    assert fit.replicas["stop"].str.startswith("converged").all()


def test_only_a_cards_own_network_keys_get_a_warning():
    base = write("base.yaml", SMOOTH)
    card = {"extends": base, "model": {"form": "chebyshev"}}
    pdffit.pseudodata(card)
    assert load_card(
        {"extends": write("a.yaml", card | {"extends": "base.yaml"}), "model": {"form": "network"}}
    ).model.hidden == [50]
    with pytest.warns(pdffit.PdffitWarning, match="model.hidden is not used by the form"):
        pdffit.pseudodata({"extends": base, "model": {"form": "chebyshev", "hidden": 5}})


@pytest.mark.long
def test_it_goes_through_impact_closure_and_export():
    card = write("base.yaml", experiments_card(1, model=CARD["model"], replicas=4))
    assert pdffit.impact({"extends": card, "without": "A"}, "study", workers=1)["replicas"] == 4
    fit = pdffit.load_fit("fits/base")
    member = pdffit.load_pdf(pdffit.export(fit, "Set", workers=1), 1)
    assert member.xfxQ("g", 0.1, 1.65) == pytest.approx(fit.xf("g", 0.1)[0], rel=1e-3)
    found = pdffit.closure(card, truth=TRUTH, fits=10, replicas=20, workers=1)
    assert found["bias_variance_ratio"] == pytest.approx(1, abs=0.2)


def test_the_sum_rules_hold_with_many_terms():
    """The integral is by the trapezoidal rule in √x, on far more points than there are terms."""
    card = small_card(minimiser={}, model={"form": "chebyshev", "terms": 120, "sum_rules": True})
    with warnings.catch_warnings(action="ignore"):
        fit = pdffit.fit(card, replicas=2, workers=1, report=False)
    roots = np.linspace(1e-9**0.5, 1, 40_001)
    momenta = np.trapezoid(2 * roots * (fit.xf("Sigma", roots**2) + fit.xf("g", roots**2)), roots)
    np.testing.assert_allclose(momenta, [1, 1], atol=5e-4)
