"""What a user of fragmentation functions is told about cuts, small z, isospin and hadrons."""

import re

import numpy as np
import pytest
from scipy.stats import ttest_rel

import pdffit
from helpers import ROOT, write
from pdffit.analysis.paired import is_significant, shift_of_mean
from pdffit.card.loading import load_card
from pdffit.inputs.cutting import own_cuts
from pdffit.runs.prepare import prepare
from pdffit.runs.scans import check_variants
from pdffit.runs.variants import Change, variant_of
from sharing import shared_fit

CARD = "fragmentation_toy"
pytestmark = pytest.mark.xdist_group("fragmentation_toy")


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    return shared_fit(tmp_path_factory, "toy_pion", CARD, replicas=6, workers=1, report=False)


def spectrum_card(*z, hadron="pion", name="Mine", **keys):
    write("mine.csv", "sqrts,z,value,sigma\n" + "".join(f"91.2,{own},{3 / own},1\n" for own in z))
    dataset = {"name": name, "data": "mine.csv", "fk": {"hadron": hadron}, **keys}
    return {"datasets": [dataset], "model": {"kind": "fragmentation"}}


def bounds_of(card):
    card = load_card(card)
    return {entry.name: own_cuts(entry, card, card.cuts).bounds for entry in card.datasets}


@pytest.mark.parametrize("name", ["pions", "kaons"])
def test_all_shipped_data_follow_the_cards_z_max(name):
    usual, lower = bounds_of(name), bounds_of({"extends": name, "cuts": {"z_max": 0.5}})
    assert usual["OPAL"] == {"z_min": 0.02, "z_max": 0.9}
    assert lower == {dataset: own | {"z_max": 0.5} for dataset, own in usual.items()}


@pytest.mark.parametrize(
    ("kind", "own"),
    [("unpolarised", {"z_min": 0.1}), ("fragmentation", {"z_max": 0.7}), ("fragmentation", {})],
)
def test_other_cuts_of_a_dataset_replace_the_cards(kind, own):
    card = spectrum_card(0.3, cuts=own) | {"cuts": {"z_max": 0.5}, "model": {"kind": kind}}
    assert bounds_of(card) == {"Mine": own}


def test_the_manuals_card_keeps_points_from_two_per_cent():
    page = (ROOT / "docs" / "fragmentation.md").read_text()
    write("spectrum.csv", re.search(r"(?s)```csv\n(.*?)```", page)[1])
    write("mine.yaml", re.search(r"(?s)```yaml\n(extends: pions.*?)```", page)[1])
    assert bounds_of("mine.yaml")["Mine"] == {"z_min": 0.02, "z_max": 0.9}


@pytest.mark.long
def test_a_scan_names_the_datasets_that_keep_their_own_cuts(caplog):
    card = spectrum_card(0.05, 0.3, cuts={"z_min": 0.02})
    card["datasets"].append(card["datasets"][0] | {"name": "Other", "cuts": None})
    card["datasets"][1]["data"] = write("other.csv", "sqrts,z,value,sigma\n91.2,0.4,1,0.1\n")
    card |= {"cuts": {"z_min": 0.075, "z_max": 0.9}}
    inputs = prepare(base := load_card(card), workers=1).inputs
    for key, is_missed in (("cuts.z_max", False), ("cuts.z_min", True)):
        check_variants([variant_of(card, Change(key, 0.2), pdffit.__version__)], base, inputs, 1)
        assert ("keep their own cuts: Mine. " in caplog.text) == is_missed


def test_a_fit_warns_of_points_below_two_per_cent_and_not_of_isospin(fit, caplog):
    pdffit.chi2(spectrum_card(0.02, 0.3), fit)
    assert "left out" not in caplog.text
    with pytest.warns(pdffit.PdffitWarning, match=r"below z = 0\.02, .* 2 of 4 predictions"):
        pdffit.chi2(spectrum_card(0.005, 0.012, 0.021, 0.3), fit)


def test_a_profile_refuses_another_hadron_before_it_names_fitted_data(fit, caplog):
    card = spectrum_card(0.3, hadron="kaon", name="all_Z")
    card["datasets"].append(card["datasets"][0] | {"name": "New"})
    with pytest.raises(pdffit.PdffitError, match="for kaons"):
        pdffit.profile(card, fit, "out", workers=1)
    assert "was fitted to" not in caplog.text


def test_a_shift_of_few_replicas_has_the_level_of_scipys_paired_test():
    before, scatter = np.array([[0.0], [1], [3], [4]]), np.array([[1.0], [-1], [0.5], [-0.5]])
    for shift in np.linspace(0.5, 4, 30):
        after = before + shift + scatter
        assert is_significant(shift_of_mean(before, after)) == (ttest_rel(after, before)[1] < 0.025)


@pytest.mark.long
def test_a_fit_of_kaons_or_its_set_is_a_truth_for_kaons():
    """Seven invented points stand in for the data of `kaons`."""
    z = np.linspace(0.1, 0.7, 7)
    values = "".join(f"91.2,{own},{40 * np.exp(-9 * own)},{4 * np.exp(-9 * own)}\n" for own in z)
    card = spectrum_card(hadron="kaon") | {"resample": True}
    write("mine.csv", "sqrts,z,value,sigma\n" + values)
    fit = pdffit.fit(card, "kaons", replicas=3, workers=1, report=False)
    for truth in (fit.folder, pdffit.export(fit, "Kaons", workers=1)):
        found = pdffit.closure(card, f"of_{truth.name}", truth=truth, fits=3, replicas=6, workers=1)
        assert 0.3 < found["bias_variance_ratio"] < 3
