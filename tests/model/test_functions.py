"""The model and its derivatives, against finite differences and quadrature."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from helpers import finite_differences
from pdffit.card.settings import ModelCard
from pdffit.model.functions import Model, evaluate
from pdffit.network import Evaluator

FLAVOURS = ["Sigma", "g", "V", "T3"]
X = np.array([1e-4, 0.03, 0.5, 1.0])


def card(**keys):
    exponents = {name: {"alpha": [0.3, 0.6], "beta": [0.5, 3]} for name in FLAVOURS}
    return ModelCard(**{"flavours": FLAVOURS, "hidden": [3, 2], "exponents": exponents} | keys)


def drawn(model, seed=0):
    return model.draw(np.random.default_rng(seed), np.random.default_rng(seed + 1))


@given(
    st.booleans(),
    st.booleans(),
    st.sampled_from(["sigmoid", "tanh", "softplus"]),
    st.integers(0, 99),
)
def test_the_models_jacobian_matches_finite_differences_even_at_x_1(
    rules, fitted, activation, seed
):
    model = Model(card(sum_rules=rules, fit_exponents=fitted, activation=activation), X)
    start = drawn(model, seed)
    parameters, constants = model.parameters(start), model.constants(start)
    jacobian = Evaluator(model, "analytic")(parameters, constants)[1]()
    expected = finite_differences(lambda p: model.forward(p, constants, np)[0], parameters)
    np.testing.assert_allclose(jacobian.T, expected, atol=1e-6 * abs(expected).max())


def test_sum_rules_hold_by_adaptive_quadrature():
    model = Model(card(sum_rules=True), X)
    start = drawn(model)
    function = model.function(1.1 * start.weights, start)
    assert abs(function.normalisation[1:3] - 1).min() > 0.01

    def integral(flavour, power):
        xf = lambda t: evaluate(model.card, [function], np.exp([t]))[0, flavour, 0]  # noqa: E731
        return quad(lambda t: xf(t) * np.exp(power * t), np.log(1e-9), 0, limit=200)[0]

    assert integral(0, 1) + integral(1, 1) == pytest.approx(1, abs=1e-5)
    assert integral(2, 0) == pytest.approx(3, abs=1e-5)
    assert not evaluate(model.card, [function], np.ones(1)).any()


@pytest.mark.parametrize(("kind", "tolerance"), [("automatic", 1e-10), ("numeric", 1e-6)])
def test_the_kinds_of_derivative_agree(kind, tolerance):
    model = Model(card(sum_rules=True), X)
    start = drawn(model)
    found, expected = (
        Evaluator(model, each)(start.weights, model.constants(start))[1]()
        for each in (kind, "analytic")
    )
    np.testing.assert_allclose(found, expected, atol=tolerance * abs(expected).max())


@given(
    st.booleans(),
    st.booleans(),
    st.sampled_from([[], [3], [5, 4], [2, 6, 3]]),
    st.sampled_from(["linear", "activated", "squared"]),
    st.integers(0, 99),
)
def test_contracting_layer_by_layer_matches_finite_differences(rules, fitted, hidden, output, seed):
    keys = card(sum_rules=rules, fit_exponents=fitted, hidden=hidden, output=output)
    model, matrix = (
        Model(keys, X, normalised=False),
        np.random.default_rng(seed).normal(size=(3, 16)),
    )
    start = drawn(Model(keys.model_copy(update={"sum_rules": False}), X), seed)
    parameters, constants = model.parameters(start), model.constants(start)
    whole = finite_differences(lambda p: model.forward(p, constants, np)[0], parameters)
    expected = np.vstack([whole[16:], matrix @ whole[:16]])
    found = model.contract(parameters, model.forward(parameters, constants, np)[1], matrix)
    np.testing.assert_allclose(found, expected, atol=1e-6 * abs(expected).max())
