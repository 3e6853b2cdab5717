"""`pdffit.objective`, against finite differences, a plain χ², and the fit that it belongs to."""

import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pdffit
from helpers import FIXTURES, TRUTH, finite_differences, random_table, small_card

PRIOR = FIXTURES / "cards_v2" / "prior.yaml"


@pytest.fixture(scope="module")
def paper():
    return pdffit.objective("paper", replica=1)


def assert_gradient_matches_finite_differences(objective, theta):
    expected = finite_differences(objective.chi2, theta)
    assert np.linalg.norm(objective.gradient(theta) - expected) < 1e-6 * np.linalg.norm(expected)


@given(st.integers(0, 999))
def test_the_gradient_of_the_papers_chi2(paper, seed):
    theta = paper.start + np.random.default_rng(seed).normal(size=52) / 3
    assert_gradient_matches_finite_differences(paper, theta)


@pytest.mark.filterwarnings("ignore:No table depends on V3")
def test_the_gradient_with_ratios_hadronic_tables_sum_rules_and_exponents():
    for seed, hadrons in enumerate((1, 1, 2, 2)):
        pdffit.write_fk(random_table(seed, hadrons=hadrons), f"{seed}.dat")
    datasets = [
        {"name": "ratio", "fk": ["0.dat", "1.dat"], "operation": "ratio"},
        {"name": "collider", "fk": "2.dat"},
        {"name": "asymmetry", "fk": ["2.dat", "3.dat"], "operation": "asymmetry"},
    ]
    exponents = {name: {"alpha": 0.5, "beta": 2} for name in ("V", "V3")}
    model = {"flavours": ["Sigma", "g", "V", "V3", "T3"], "hidden": [4], "exponents": exponents}
    card = small_card(datasets=datasets, model=model | {"sum_rules": True, "fit_exponents": True})
    objective = pdffit.objective(card, replica=2)
    theta = 1.1 * objective.start
    assert_gradient_matches_finite_differences(objective, theta)
    expected = finite_differences(objective.residuals, theta)
    np.testing.assert_allclose(objective.jacobian(theta), expected, atol=1e-6 * abs(expected).max())
    x = np.geomspace(1e-9, 1, 4000)
    up = objective.xf(theta, "u", x) - objective.xf(theta, "ubar", x)
    assert np.trapezoid(up, np.log(x)) == pytest.approx(2, abs=1e-3)


def test_chi2_is_that_of_the_pseudodata(paper):
    data, theta = pdffit.pseudodata("paper"), paper.start
    expected = ((paper.predictions(theta) - data["value"]) / data["sigma"]).to_numpy()
    np.testing.assert_allclose(paper.residuals(theta), expected, rtol=1e-9)
    assert paper.chi2(theta) == pytest.approx(expected @ expected, rel=1e-10)


def test_it_has_the_data_the_t0_and_the_exponents_of_that_replica_of_the_fit():
    fit = pdffit.fit(PRIOR, "fit", workers=1, report=False)
    with np.load("fit/replicas/replica_0002.npz") as replica:
        theta, history = replica["weights"], replica["history"]
    objective = pdffit.objective(PRIOR, replica=2)
    assert objective.chi2(theta) == pytest.approx(history[-1, 0], rel=1e-8)
    np.testing.assert_allclose(objective.xf(theta, "g", [0.1, 0.3]), fit.xf("g", [0.1, 0.3])[1])
    assert pdffit.objective(PRIOR).chi2(theta) != pytest.approx(history[-1, 0], rel=1e-3)


def test_it_starts_where_the_fit_does_and_can_be_sent_to_a_worker(paper):
    card = small_card(pseudodata={"truth": TRUTH}, minimiser={"iterations": 1})
    pdffit.fit(card, "fit", replicas=1, report=False)
    with np.load("fit/replicas/replica_0001.npz") as replica:
        expected = replica["history"][0, 0]
    assert paper.chi2(paper.start) == pytest.approx(expected, rel=1e-10)
    assert pickle.loads(pickle.dumps(paper)).chi2(paper.start) == paper.chi2(paper.start)


def test_wrong_arguments_are_named(paper):
    for call, message in (
        (lambda: paper.chi2(np.zeros(3)), "Give 52 numbers"),
        (lambda: paper.xf(paper.start, "gluon", 0.1), "no flavour 'gluon'"),
        (lambda: paper.xf(paper.start, "g", 0.0), "above 0"),
        (lambda: pdffit.objective("paper", replica=-1), "whole number"),
    ):
        with pytest.raises(pdffit.PdffitError, match=message):
            call()
