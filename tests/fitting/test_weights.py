"""A weight w acts as `error_scale` 1/√w does, but the χ² that is reported does not have it."""

import json

import numpy as np
import pandas as pd
import pytest

import pdffit
from pdffit.card.loading import load_card
from pdffit.fitting.problem import make_problem
from pdffit.runs.prepare import prepare
from tests.helpers import PAPER_TABLE, SMOOTH, experiments_card, paper_truth, write
from tests.sharing import shared_fit

QUICK = {"report": False, "workers": 1}


def linked_card(**keys):
    """A and B share a normalisation, and C has a covariance matrix. Each has three points."""
    datasets = []
    for number, name in enumerate("ABC"):
        own, rows = slice(30 * number, 30 * number + 3), ["-,-,-"] * 1000
        rows[own] = [f"{value},0.02,3%" for value in paper_truth()[own]]
        path = write(f"{name}.csv", "\n".join(["value,sigma,norm", *rows]))
        datasets.append({"name": name, "fk": PAPER_TABLE, "data": str(path.absolute())})
    for entry in datasets[:2]:
        entry["systematics"] = {"norm": {"shared_as": "lumi"}}
    datasets[2]["covariance"] = str(write("matrix.csv", "4e-4,1e-4,0\n1e-4,4e-4,0\n0,0,4e-4"))
    datasets[2]["columns"] = {"sigma": "matrix", "norm": "ignore"}
    return {"datasets": datasets, "t0": "none", "minimiser": {"regularisation": 0}} | keys


def scaled(card, name, scale):
    entries = [e | {"error_scale": scale} if e["name"] == name else e for e in card["datasets"]]
    return card | {"datasets": entries}


def test_a_weight_scales_shared_sources_and_whole_matrices():
    """The covariance is C_ij/√(w_i·w_j), as in validphys."""
    plain = pdffit.load_likelihood(linked_card())
    found = pdffit.load_likelihood(linked_card(weights={"A": 4, "C": 0.25}))
    roots = np.repeat([2, 1, 0.5], 3)
    assert plain.covariance[0, 3] > 0 and plain.covariance[6, 7] > 0
    np.testing.assert_allclose(found.covariance, plain.covariance / np.outer(roots, roots))
    pd.testing.assert_frame_equal(found.points, plain.points)


def test_the_noise_of_a_closure_test_keeps_the_published_errors():
    def level1(**keys):
        definition, _, errors, _, predictor = prepare(load_card(linked_card(**keys)))
        return make_problem(definition, errors, predictor).central_data(1)

    np.testing.assert_allclose(level1(weights={"A": 4, "C": 0.25}), level1(), rtol=1e-12)


@pytest.mark.long
def test_a_weighted_fit_is_that_with_scaled_errors_but_reports_the_published_ones():
    card = experiments_card(1, bias=0.05, replicas=6)
    plain = pdffit.fit(card, "plain", **QUICK)
    found = pdffit.fit(card | {"weights": {"E": 4}}, "weighted", **QUICK)
    expected = pdffit.fit(scaled(card, "E", 0.5), "scaled", **QUICK)
    np.testing.assert_array_equal(found.ensemble.predictions, expected.ensemble.predictions)
    own, theirs, before = (fit.summary["datasets"]["E"] for fit in (found, expected, plain))
    assert own["chi2_per_point"] == pytest.approx(theirs["chi2_per_point"] / 4)
    assert own["chi2_per_point"] < before["chi2_per_point"] and own["weight"] == 4

    tension, with_scale, without = (f.ensemble.central.tension for f in (found, expected, plain))
    assert tension.value == pytest.approx(without.value, rel=0.05)
    assert with_scale.value > 1.15 * tension.value
    np.testing.assert_allclose(tension.shifts, with_scale.shifts, atol=1e-8)
    with pytest.raises(pdffit.PdffitError, match=r"weights\.E was 4"):
        pdffit.fit(card, "weighted", **QUICK)


@pytest.mark.long
@pytest.mark.filterwarnings("ignore:The data (shift|use up)")
def test_a_profile_follows_the_weights_but_reports_the_published_errors(tmp_path_factory):
    source, card = shared_fit(tmp_path_factory, "weights", SMOOTH, **QUICK), experiments_card(1)
    card["datasets"] = card["datasets"][:1]

    def profiled(name, keys):
        folder = pdffit.profile(keys, source, name, tolerance=2, workers=1).parent
        shifts = pd.read_csv(folder / "nuisances.csv")["shift"]
        return json.loads((folder / "profile.json").read_text()), shifts

    found, shifts = profiled("weighted", card | {"weights": {"A": 4}})
    expected, theirs = profiled("scaled", scaled(card, "A", 0.5))
    np.testing.assert_allclose(shifts, theirs)
    for key in ("chi2_per_point_after", "chi2_residuals"):
        assert found[key] == pytest.approx(expected[key] / 4)
