"""The tension and the tolerance, on data whose noise is known."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdffit
from figures import show
from helpers import TRUTH, cli, experiments_card, paper_truth, write


def fit_of(card, folder, replicas=1):
    return pdffit.fit(card, folder, replicas=replicas, workers=1, report=False)


@pytest.mark.long
def test_consistent_data_measure_one():
    fits = (fit_of(experiments_card(seed), f"fit{seed}") for seed in range(30))
    values, errors = np.transpose(
        [[f.summary["tolerance"][k] for k in ("measured", "error")] for f in fits]
    )
    show("Tension", mean=values.mean(), scatter=values.std(), stated_error=errors.mean())
    assert values.mean() == pytest.approx(1, abs=0.1)
    assert values.std() / errors.mean() == pytest.approx(1, abs=0.4)


@pytest.mark.long
def test_twice_the_stated_noise_is_measured_and_the_bands_then_cover():
    values, covered = [], []
    for seed in range(20):
        fit = fit_of(experiments_card(seed, noise=2, tolerance="measured"), f"fit{seed}", 25)
        rows, tolerance = fit.predictions, fit.summary["tolerance"]
        assert tolerance["value"] == max(tolerance["measured"], 1)
        values.append(tolerance["measured"])
        covered.append(np.mean(abs(rows["mean"] - paper_truth()[rows["point"]]) < rows["std"]))
    show("Twice the noise", mean_tension=np.mean(values), coverage=np.mean(covered))
    assert np.mean(values) > 1.7 and 0.6 < np.mean(covered) < 0.8


def test_a_planted_bias_comes_first_and_the_output_names_the_key():
    card = write("card.yaml", experiments_card(1, bias=0.1))
    output = cli("fit", card, "--replicas", 2, "--workers", 1)
    assert "too narrow" in output and "`tolerance: measured`" in output
    assert "too narrow" in Path("fits/card/report.html").read_text()
    table, fit = pd.read_csv("fits/card/tension.csv"), pdffit.load_fit("fits/card")
    assert list(table) == ["experiment", "n_data", "chi2_left_out", "tension"]
    assert table["experiment"][0] == "E" and table["tension"].is_monotonic_decreasing
    pd.testing.assert_frame_equal(table, fit.tension, check_dtype=False)
    assert list(fit.sensitivity) == ["experiment", "parton", "x", "shift", "error_ratio"]
    assert fit.summary["tolerance"]["value"] == 1 and (fit.sensitivity["error_ratio"] >= 1).all()


def test_a_tolerance_is_a_factor_on_the_errors_that_no_reported_chi2_has():
    """The expected fit is that of data whose `error_scale` is the tolerance."""
    card = experiments_card(2)
    scaled = [entry | {"error_scale": 3} for entry in card["datasets"]]
    found, expected = (
        fit_of(card | {"tolerance": 3}, "a", 3),
        fit_of(card | {"datasets": scaled}, "b", 3),
    )
    np.testing.assert_allclose(found.functions["std"], expected.functions["std"], atol=1e-6)
    np.testing.assert_allclose(
        found.replicas["chi2_training"], expected.replicas["chi2_training"], 1e-6
    )
    assert found.summary["chi2_per_point"] == pytest.approx(9 * expected.summary["chi2_per_point"])
    np.testing.assert_allclose(3 * found.predictions["sigma"], expected.predictions["sigma"])
    np.testing.assert_allclose(found.sensitivity["shift"], expected.sensitivity["shift"], atol=1e-3)
    own, plain = pdffit.objective(card | {"tolerance": 3}), pdffit.objective(card)
    assert own.tolerance == 3 and own.chi2(plain.start) == pytest.approx(plain.chi2(plain.start))


def test_a_closure_test_has_the_published_noise_and_takes_measured_for_one():
    card, data = experiments_card(3) | {"closure": {"truth": TRUTH, "fits": 2, "replicas": 2}}, {}
    for tolerance in (1, "measured", 2, 3):
        pdffit.closure(card | {"tolerance": tolerance}, str(tolerance), workers=1)
        data[tolerance] = np.load(f"{tolerance}/replicas/fit_001_replica_0001.npz")["data"]
    np.testing.assert_array_equal(data[1], data["measured"])
    # A replica's data are the level-1 data plus T times its own noise.
    level_1, rows = 3 * data[2] - 2 * data[3], np.tile(np.arange(200) < 190, 5)
    assert np.std((level_1 / paper_truth()[rows] - 1) / 0.02) == pytest.approx(1, abs=0.1)


def test_too_few_experiments_get_a_warning_unless_the_key_is_inherited():
    base = write("base.yaml", experiments_card(4, tolerance="measured"))
    fewer = {"extends": base, "without": ["A", "B", "C"]}
    fit = fit_of(fewer, "inherited")
    assert fit.summary["tolerance"] == {"value": 1, "measured": None, "error": None}
    assert fit.tension is None is fit.sensitivity and not Path("inherited/tension.csv").exists()
    with pytest.warns(pdffit.PdffitWarning, match="fewer than three experiments"):
        fit_of(fewer | {"tolerance": "measured"}, "own")
    with pytest.raises(pdffit.PdffitError, match="`measured`, or a number from 1"):
        fit_of(fewer | {"tolerance": 0.5}, "refused")


@pytest.mark.long
def test_an_impact_study_has_its_baselines_tolerance_unless_it_gives_a_number():
    base = write("base.yaml", experiments_card(5, noise=2, tolerance="measured", replicas=2))
    for name, keys in {"same": {}, "own": {"tolerance": 1}}.items():
        pdffit.impact({"extends": base, "without": "A"} | keys, name, workers=1)
    before, same, own = (
        pdffit.load_fit(folder).summary["tolerance"]
        for folder in ("fits/base", "same/fit", "own/fit")
    )
    assert 1 == own["value"] < same["value"] == before["value"] != same["measured"]


def test_the_tension_is_that_of_the_dense_formula_in_the_manual():
    """With polynomials the model is linear, so NumPy can predict each experiment from the rest."""
    card = experiments_card(6, noise=2, model={"form": "chebyshev", "terms": 6})
    card["minimiser"] = {"prior": 3}
    fit, likelihood = fit_of(card, "fit"), pdffit.load_likelihood(card)
    orders, rows = np.arange(1, 7)[:, None], fit.predictions
    shapes = np.cos(orders * np.arccos(1 - 2 * np.sqrt(likelihood.x))) - (-1.0) ** orders
    shapes = np.kron(np.eye(2), shapes).reshape(12, 2, -1) * 3 / 6**0.5
    design = (np.array([*map(likelihood.predictions, shapes)]) / rows["sigma"].to_numpy()).T
    data, weights, squares = (rows["value"] / rows["sigma"]).to_numpy(), [], []
    whole = np.linalg.inv(np.eye(12) + design.T @ design)
    for name in "ABCDE":
        own = (rows["dataset"] == name).to_numpy()
        spread = np.linalg.inv(np.eye(12) + design[~own].T @ design[~own])
        residuals = data[own] - design[own] @ spread @ design[~own].T @ data[~own]
        variances, directions = np.linalg.eigh(design[own] @ spread @ design[own].T)
        weights += [*(variances / (1 + variances) ** 2)]
        squares += [*((residuals @ directions) ** 2 / (1 + variances))]

        found = fit.sensitivity.query("experiment == @name and parton == 'g'")
        gluon = shapes[:, 1, abs(likelihood.x[:, None] - found["x"].to_numpy()).argmin(axis=0)]
        before, after = (np.sqrt(np.diag(gluon.T @ each @ gluon)) for each in (whole, spread))
        moved = spread @ design[~own].T @ data[~own] - whole @ design.T @ data
        np.testing.assert_allclose(found["error_ratio"], after / before, rtol=1e-3)
        np.testing.assert_allclose(found["shift"], moved @ gluon / before, atol=1e-2)
    expected = np.sqrt(np.average(squares, weights=weights))
    error = 1.25 * expected * np.sqrt(np.sum(np.square(weights)) / 2) / np.sum(weights)
    assert fit.summary["tolerance"]["measured"] == pytest.approx(expected, rel=1e-3)
    assert fit.summary["tolerance"]["error"] == pytest.approx(error, rel=1e-3)


def test_another_spelling_names_the_same_experiment():
    card = experiments_card(7)
    for entry, name in zip(card["datasets"], ["LHCb", "LHCB", "lhc b", "W+", "W-"], strict=True):
        entry["experiment"] = name
    assert sorted(fit_of(card, "fit").tension["experiment"]) == ["LHCb", "W+", "W-"]
