"""A model in the physical basis, against finite differences and a finer integration."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pdffit
from helpers import finite_differences
from pdffit.card.settings import ModelCard
from pdffit.model.functions import Model, draw_exponents

FLAVOURS = ["Sigma", "g", "V", "V3", "V8", "T3", "T8", "T15"]
X = np.geomspace(1e-4, 0.9, 6)


@given(
    st.integers(0, 99),
    st.sampled_from([{}, {"output": "squared"}, {"form": "chebyshev", "terms": 3}]),
    st.booleans(),
    st.booleans(),
    st.sampled_from([7, 8]),
)
def test_both_kinds_of_jacobian(seed, form, fit_exponents, sum_rules, count):
    keys = {"hidden": [3], "fit_exponents": fit_exponents, "sum_rules": sum_rules}
    card = ModelCard(flavours=FLAVOURS[:count], shapes={}, **keys | form)
    rng = np.random.default_rng(seed)
    for normalised in (True, False):
        model = Model(card, X, normalised=normalised)
        start = model.draw(rng, rng)
        theta, constants = model.parameters(start), model.constants(start)
        expected = finite_differences(lambda t: model.forward(t, constants, np)[0], theta)  # noqa: B023
        trace, size = model.forward(theta, constants, np)[1], count * X.size
        scale = 1e-5 * abs(expected).max()
        np.testing.assert_allclose(model.backward(theta, trace).T, expected, atol=scale)
    rows = rng.normal(size=(2, size))
    contracted = np.vstack([expected[size:], rows @ expected[:size]])
    np.testing.assert_allclose(model.contract(theta, trace, rows), contracted, atol=10 * scale)


def test_the_light_sea_shares_one_draw():
    card = ModelCard(flavours=FLAVOURS, shapes={"s-": {"beta": [2, 20]}})
    beta = dict(zip(card.shapes, draw_exponents(card, np.random.default_rng(0))[1], strict=True))
    assert beta["sea"] == beta["sea8"] == beta["dbar-ubar"] == pytest.approx(beta["s-"] / 2)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:.*limit of iterations")
@pytest.mark.parametrize(
    "keys",
    [
        {"model": {"fit_exponents": True}},
        {"model": {"form": "chebyshev"}},
        {"model": {"hidden": [20], "output": "squared"}},
        {"model": {"hidden": [10]}, "minimiser": {"regularisation": 0}},
        {"model": {"hidden": [10]}, "minimiser": {"regularisation": 1}},
    ],
    ids=str,
)
def test_each_way_of_fitting_works_with_shapes_and_keeps_the_sum_rules(keys):
    card = {"extends": "dis", "without": ["HERA_NC_2*", "HERA_NC_318*", "BCDMS*"]} | keys
    fit = pdffit.fit(card, replicas=2, workers=1, report=False)
    assert fit.card["model"]["shapes"] and fit.summary["replicas"]["kept"] == 2
    assert fit.summary["chi2_per_point"] < 1.4
    x = np.geomspace(1e-9, 1, 20_000)
    sums = [fit.xf("uv", x), fit.xf("dv", x), x * (fit.xf("Sigma", x) + fit.xf("g", x))]
    np.testing.assert_allclose(np.trapezoid(sums, np.log(x)).T, [[2, 1, 1]] * 2, atol=1e-3)
