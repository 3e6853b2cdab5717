"""The nuisance parameters and p-values that `chi2` and a fit give their users."""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import pdffit
from helpers import FIXTURES, PAPER_TABLE, TRUTH, cli, write

LUMI, SLOPE = 0.02, 0.01


@pytest.fixture
def card():
    """Twenty points lie 3% above the truth, with errors of 1% and two correlated sources."""
    truth, tilts = pdffit.predict(PAPER_TABLE, TRUTH)["value"].to_numpy(), np.linspace(-1, 1, 1000)
    rows = (
        f"{1.03 * t},{0.01 * t},{LUMI * t},{SLOPE * tilt * t}" if k % 50 == 0 else "-,-,-,-"
        for k, (t, tilt) in enumerate(zip(truth, tilts, strict=True))
    )
    data = write("mine.csv", "\n".join(["value,stat,lumi,slope<b>$1$", *rows]))
    how = {name: {"correlated": True} for name in ("lumi", "slope<b>$1$")}
    dataset = {"name": "mine", "fk": PAPER_TABLE, "data": str(data), "systematics": how}
    return write("mine.yaml", {"datasets": [dataset]})


def test_chi2_gives_each_source_by_name_and_the_two_parts(card):
    """The reference is a linear fit of the two shifts, by its normal equations."""
    found = pdffit.chi2(card, TRUTH)
    truth, points, total = (
        pdffit.predict(PAPER_TABLE, TRUTH)["value"].to_numpy()[::50],
        found.points,
        found.statistics.iloc[-1],
    )
    effects = np.column_stack([np.full(20, LUMI), SLOPE * np.linspace(-1, 1, 1000)[::50]]) / 0.01
    covariance = np.linalg.inv(np.eye(2) + effects.T @ effects)
    shifts = covariance @ effects.T @ ((points["prediction"] - points["value"]) / (0.01 * truth))
    assert found.nuisances[["source", "name", "kind"]].to_numpy().tolist() == [
        [TRUTH, "lumi", "data"],
        [TRUTH, "slope<b>$1$", "data"],
    ]
    np.testing.assert_allclose(found.nuisances["shift"], shifts, rtol=1e-8)
    np.testing.assert_allclose(found.nuisances["error"], np.sqrt(covariance.diagonal()))
    assert shifts[0] == pytest.approx(-1.5, abs=0.05)  # Data that are too high are shifted down.
    left = (points["shifted_value"] - points["prediction"]) / points["shifted_sigma"]
    assert total["chi2_residuals"] == pytest.approx((left**2).sum())
    assert total["chi2_shifts"] == pytest.approx(shifts @ shifts)
    assert total["chi2_residuals"] + total["chi2_shifts"] == pytest.approx(
        20 * total["chi2_per_point"]
    )


def test_each_chi2_has_its_p_value_and_pdf_errors_move_no_shift(card, smooth_fit):
    found = pdffit.chi2(card, smooth_fit, pdf_errors=True)
    chi2 = ["chi2_per_point", "chi2_per_point_with_pdf_errors"]
    assert list(found.table) == ["source", "dataset", "n_data", *chi2]
    pd.testing.assert_frame_equal(found.statistics.iloc[:, :5], found.table)
    np.testing.assert_allclose(
        found.statistics[["p_value", "p_value_with_pdf_errors"]],
        stats.chi2.sf(20 * found.statistics[chi2], 20),
    )
    pd.testing.assert_frame_equal(found.nuisances, pdffit.chi2(card, smooth_fit).nuisances)


def test_the_command_writes_the_shifts_and_replaces_nothing_unasked(card):
    cli("chi2", card, TRUTH, "--nuisances", "n.csv", "--points", "p.csv", "--statistics", "s.csv")
    found = pdffit.chi2(card, TRUTH)
    pd.testing.assert_frame_equal(pd.read_csv("n.csv"), found.nuisances, check_dtype=False)
    np.testing.assert_allclose(pd.read_csv("p.csv")["shifted_value"], found.points["shifted_value"])
    pd.testing.assert_frame_equal(pd.read_csv("s.csv"), found.statistics)
    assert "--force" in cli("chi2", card, TRUTH, "--nuisances", "n.csv", ok=False)
    assert "its own" in cli("chi2", card, TRUTH, "--nuisances", "a.csv", "-o", "a.csv", ok=False)
    data = Path("mine.csv").read_text()
    cli("chi2", card, TRUTH, "--points", "mine.csv", "--force", ok=False)
    assert Path("mine.csv").read_text() == data


def test_a_fit_has_the_shifts_that_chi2_finds_for_it():
    folder = FIXTURES / "fit_v6"
    stored, summary = pd.read_csv(folder / "nuisances.csv"), (folder / "summary.json").read_text()
    found = pdffit.chi2(FIXTURES / "cards_v4" / "parameters.yaml", folder)
    assert found.nuisances["name"].tolist() == stored["name"].tolist()
    assert stored["name"][:4].tolist() == ["low: lumi", "middle: lumi", "high: lumi", "μF × 2"]
    assert stored["kind"][2:4].tolist() == ["data", "theory"]
    table = found.statistics
    np.testing.assert_allclose(
        table["chi2_residuals"] + table["chi2_shifts"],
        table["chi2_per_point_with_theory"] * table["n_data"],
    )
    columns = ["shift", "error"]
    np.testing.assert_allclose(found.nuisances[columns], stored[columns], atol=1e-5)
    for part in ("chi2_residuals", "chi2_shifts"):
        assert found.statistics[part].iloc[-1] == pytest.approx(json.loads(summary)[part], rel=1e-5)


def test_a_folder_without_names_reports_its_sources_by_number():
    folder = shutil.copytree(FIXTURES / "fit_v4", Path("old"))
    cli("report", folder)
    found, named = (pd.read_csv(each / "nuisances.csv") for each in (folder, FIXTURES / "fit_v6"))
    assert len(found) == len(named) and found["name"][0] == "low: source 1"
    np.testing.assert_allclose(found["error"], named["error"])
    assert (folder / "plots" / "nuisances.pdf").exists()
    shifted = pd.read_csv(folder / "shifted_data.csv")
    left = (shifted["shifted_value"] - shifted["prediction"]) / shifted["shifted_sigma"]
    summary = json.loads((folder / "summary.json").read_text())
    assert (left**2).sum() == pytest.approx(summary["chi2_residuals"])
    assert (found["shift"] ** 2).sum() == pytest.approx(summary["chi2_shifts"])
