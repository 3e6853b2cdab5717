"""The posterior's density, against finite differences and against algebra with dense matrices."""

import functools
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pdffit
from helpers import FIXTURES, SMOOTH, random_table, small_card

FORMS = {
    "network": {"hidden": [20], "start": "spread", "activation": "tanh"},
    "chebyshev": {"form": "chebyshev", "terms": 6},
}


def check_gradient(posterior, seed=0, distance=1.0):
    """Compare with differences of fourth order, along steps that are drawn from the Gaussian."""
    random, root = np.random.default_rng(seed), posterior.root
    u = posterior.best + distance * root @ random.normal(size=len(root))
    steps = random.normal(size=(4, len(root))) @ root.T
    values = [[*map(posterior.log_density, u + 1e-5 * k * steps)] for k in (-2, -1, 1, 2)]
    expected = np.dot([1, -8, 8, -1], values) / 12e-5
    found = steps @ posterior.gradient(u)
    np.testing.assert_allclose(found, expected, rtol=0, atol=1e-5 * abs(expected).max())
    return u


def check_maximum(posterior):
    """A Newton step from `best` would be under a hundredth of a standard deviation."""
    assert np.linalg.norm(posterior.gradient(posterior.best) @ posterior.root) < 0.01


@functools.cache
def small(form):
    return pdffit.load_posterior(SMOOTH | {"model": FORMS[form], "minimiser": {"prior": 10}})


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=10, deadline=None, derandomize=True)
@given(seed=st.integers(0, 2**32 - 1), distance=st.floats(0.3, 3))
def test_the_gradient_is_that_of_finite_differences(form, seed, distance):
    check_gradient(small(form), seed, distance)


@pytest.mark.long
@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("card", ["dis", "helicity"])
def test_the_gradient_of_both_kinds_with_positivity_weights_and_a_tolerance(card, form):
    model = FORMS[form] if form == "chebyshev" else {}
    keys = {"model": model, "tolerance": 1.5, "weights": {"*_P*" if card == "dis" else "E1*": 3}}
    whole = {"extends": card, "minimiser": {"prior": 10}, "t0": "none"} | keys
    posterior = pdffit.load_posterior(whole)
    check_maximum(posterior)
    check_gradient(posterior, distance=0.1)
    u = check_gradient(posterior, distance=3)
    if form == "chebyshev":  # Positivity is among what was tested: without it the density rises.
        unbounded = pdffit.load_posterior(whole | {"positivity": []})
        assert unbounded.log_density(u) > posterior.log_density(u) + 10


@pytest.mark.filterwarnings("ignore:No table depends on V3")
@pytest.mark.parametrize("form", FORMS)
def test_the_gradient_with_hadronic_tables_sum_rules_and_fitted_exponents(form):
    for seed, hadrons in enumerate((1, 1, 2, 2)):
        pdffit.write_fk(random_table(seed, hadrons=hadrons), f"{seed}.dat")
    datasets = [
        {"name": "ratio", "fk": ["0.dat", "1.dat"], "operation": "ratio"},
        {"name": "collider", "fk": "2.dat"},
        {"name": "asymmetry", "fk": ["2.dat", "3.dat"], "operation": "asymmetry"},
    ]
    exponents = {name: {"alpha": 0.5, "beta": 2} for name in ("V", "V3")}
    model = {"flavours": ["Sigma", "g", "V", "V3", "T3"], "exponents": exponents}
    model |= FORMS[form] | {"sum_rules": True, "fit_exponents": True}
    card = small_card(datasets=datasets, model=model, minimiser={"prior": 3}, tolerance=2)
    posterior = pdffit.load_posterior(card)
    check_gradient(posterior)
    check_gradient(posterior, distance=0.01)  # Farther away, the sum rules outweigh the data.


def test_the_gradient_with_theory_parameters_and_missing_orders():
    own = {"parameters": {"k": {"error": 1, "factors": {"F2": 1.1}}}}
    card = {"extends": FIXTURES / "cards_v3" / "alphas.yaml", "theory": own, "tolerance": 2}
    posterior = pdffit.load_posterior(card)
    copy = pickle.loads(pickle.dumps(posterior))
    u = check_gradient(copy)
    assert copy.log_density(u) == posterior.log_density(u)
    check_maximum(posterior)


@pytest.mark.long
def test_the_gradient_of_the_global_fit(global_tables):
    card = {"extends": "global", "model": {"form": "chebyshev"}, "theory": {"alphas": "fit"}}
    posterior = pdffit.load_posterior(card | {"tolerance": 2, "minimiser": {"prior": 30}})
    check_maximum(posterior)
    check_gradient(posterior)


def test_a_linear_model_has_the_gaussian_of_explicit_least_squares():
    """NumPy solves it from the published errors, with the weight 4 and the tolerance 3."""
    card = SMOOTH | {"model": FORMS["chebyshev"], "minimiser": {"prior": 3}}
    posterior = pdffit.load_posterior(card | {"weights": {"F2": 4}, "tolerance": 3})
    likelihood, orders = pdffit.load_likelihood(card), np.arange(1, 7)[:, None]
    polynomials = np.cos(orders * np.arccos(1 - 2 * np.sqrt(likelihood.x))) - (-1.0) ** orders
    shapes = np.kron(np.eye(2), polynomials) * 3 / 6**0.5
    sigma = likelihood.points["sigma"].to_numpy() * 3 / 4**0.5
    design = np.array([likelihood.predictions(shape.reshape(2, -1)) / sigma for shape in shapes]).T
    data = likelihood.data / sigma
    covariance = np.linalg.inv(design.T @ design + np.eye(12))
    np.testing.assert_allclose(posterior.covariance, covariance, rtol=1e-6, atol=1e-10)
    np.testing.assert_allclose(posterior.best, covariance @ design.T @ data, atol=1e-6)
    u = np.linspace(-1, 1, 12)
    cost = ((design @ u - data) ** 2).sum() + u @ u
    assert posterior.log_density(u) == pytest.approx(-cost / 2, rel=1e-10)
    assert posterior.tolerance == 3


def test_replica_chooses_the_draw_and_not_the_data():
    card = SMOOTH | {"minimiser": {"prior": 10}}
    network = pdffit.load_posterior(card | {"model": FORMS["network"]}, replica=3)
    assert abs(network.best - small("network").best).max() > 0.1
    fixed = pdffit.load_posterior(card | {"model": FORMS["chebyshev"]}, replica=3)
    np.testing.assert_allclose(fixed.best, small("chebyshev").best, atol=1e-6)


def test_a_sampler_may_change_its_arrays_and_may_diverge():
    posterior = small("network")
    u, highest = posterior.best, posterior.log_density(posterior.best)
    u += 0.1
    assert posterior.log_density(u) < highest == posterior.log_density(posterior.best)
    assert posterior.log_density(u * 1e300) == posterior.log_density(u * np.nan) == -np.inf


@pytest.mark.parametrize(
    ("use", "message"),
    [
        (lambda own: own.gradient(np.zeros(11)), "Give 12 numbers"),
        (lambda own: own.log_density("best"), "u is no array of numbers"),
        (lambda own: own.source(np.zeros((12, 5))), "rows of 12 numbers"),
        (lambda own: own.source(np.zeros((0, 12))), "one or more rows"),
        (lambda own: own.source([own.best, own.best * np.nan]), "Sample 1, counted from 0"),
        (lambda own: own.source(np.zeros((100_001, 12))), "limit of 100,000"),
        (lambda own: pdffit.load_posterior("paper"), "without a prior"),
        (lambda own: pdffit.load_posterior(SMOOTH, replica=-1), "Give a whole number"),
    ],
)
def test_bad_input_is_refused(use, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        use(small("chebyshev"))
