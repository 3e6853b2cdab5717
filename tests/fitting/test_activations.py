"""Softplus and relu, against JAX's own functions and in whole fits."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pdffit
from pdffit.fitting.least_squares.compiled import rectify
from pdffit.network.activations import hidden_activation
from tests.helpers import small_card

NAMES = ["softplus", "relu"]


@pytest.mark.parametrize("name", NAMES)
def test_values_and_slopes_are_those_of_jax(name):
    jax = pytest.importorskip("jax")
    x, own = np.array([-800, -40, -1.5, -1e-9, 0, 1e-9, 0.3, 40, 800]), hidden_activation(name)
    with jax.enable_x64():
        values, slopes = jax.vmap(jax.value_and_grad(getattr(jax.nn, name)))(x)
        traced = jax.vmap(jax.grad(lambda each: own.value(each, jax.numpy)))(x)
    np.testing.assert_allclose(y := own.value(x, np), values, rtol=1e-13)
    np.testing.assert_allclose(own.slope(x, y), slopes, rtol=1e-13)
    np.testing.assert_allclose(traced, slopes, rtol=1e-13)


@given(st.sampled_from(NAMES), st.lists(st.floats(-700, 700), min_size=1, max_size=20))
def test_the_compiled_loop_has_the_same_functions(name, values):
    x, found, slopes = np.array(values), np.array(values), np.empty(len(values))
    rectify(found, slopes, name == "softplus")
    own = hidden_activation(name)
    np.testing.assert_allclose(found, y := own.value(x, np), rtol=1e-13)
    np.testing.assert_allclose(slopes, own.slope(x, y), rtol=1e-13)


@pytest.mark.long
@pytest.mark.parametrize("name", NAMES)
def test_the_compiled_loop_ends_at_the_chi2_that_numpy_finds(name):
    card = small_card(replicas=1, model={"activation": name})
    fit = pdffit.fit(card, "fit", report=False, workers=1)
    replica = np.load(fit.folder / "replicas" / "replica_0001.npz")
    chi2 = pdffit.objective(card, replica=1).chi2(replica["weights"])
    assert replica["history"][-1, 0] == pytest.approx(chi2)
    assert chi2 < replica["history"][0, 0] / 100


@pytest.mark.long
@pytest.mark.parametrize("name", NAMES)
def test_dis_converges_and_meets_its_sum_rules(name):
    """With tanh, χ²/N is 1.22. A replica that misses a sum rule is not kept."""
    card = {"extends": "dis", "model": {"activation": name}, "minimiser": {"prior": 5}}
    summary = pdffit.fit(card, "fit", replicas=2, report=False, workers=1).summary
    assert (summary["replicas"]["kept"], summary["replicas"]["unconverged"]) == (2, 0)
    assert summary["chi2_per_point"] < 1.27
