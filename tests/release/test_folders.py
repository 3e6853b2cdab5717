"""What each format stores. Version 1 is from release 69c7026.

The expected numbers are those that the release wrote beside each fit.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdffit
from helpers import FIXTURES
from pdffit.fitting.run import default_folder

CARDS = FIXTURES / "cards_v1"
pytestmark = pytest.mark.filterwarnings("ignore::pdffit.PdffitWarning")


@pytest.mark.parametrize("name", ["fit_v1", "dis_v1", "no_v8_v1", "nnpdf_v1", "fit_v2"])
def test_a_fit_opens_whole(name):
    folder = FIXTURES / name
    fit, summary = pdffit.load_fit(folder), json.loads((folder / "summary.json").read_text())
    assert fit.summary["chi2_per_point"] == pytest.approx(summary["chi2_per_point"], rel=1e-10)
    for table in ("functions", "predictions", "replicas"):
        stored = pd.read_csv(folder / f"{table}.csv")
        pd.testing.assert_frame_equal(
            getattr(fit, table)[stored.columns], stored, check_dtype=False, rtol=1e-8
        )


@pytest.mark.parametrize(
    ("name", "card"),
    [
        ("dis_v1", "dis"),
        ("dis_v1", CARDS / "dis.yaml"),
        ("no_v8_v1", CARDS / "no_v8.yaml"),
        ("nnpdf_v1", CARDS / "nnpdf.yaml"),
    ],
)
def test_a_fit_resumes_with_its_own_meaning(name, card):
    """A lost replica is fitted again. Another kind of CPU rounds differently, hence the 2%."""
    folder = shutil.copytree(FIXTURES / name, name)
    stored = pdffit.load_fit(folder)
    (stored.folder / "replicas" / "replica_0002.npz").unlink()
    with pytest.warns(pdffit.PdffitWarning) as said:
        fit = pdffit.fit(card, folder, replicas=2, workers=1, report=False)
    assert "goes on with its own settings" in str(said[0].message)
    assert fit.card["conventions"] == 1 and fit.summary["evidence"] is None
    for key in ("n_data", "n_parameters", "input_hashes"):
        assert fit.summary[key] == stored.summary[key]
    for column in ("chi2_training", "chi2_per_point"):
        assert fit.replicas[column][1] == pytest.approx(stored.replicas[column][1], rel=0.02)


@pytest.mark.parametrize("name", ["closure_v1", "closure_v2"])
def test_a_closure_test_opens(name):
    folder = shutil.copytree(FIXTURES / name, "closure")
    stored = json.loads((FIXTURES / name / "closure.json").read_text())
    found = pdffit.write_report(folder)
    for key in ("bias", "variance", "coverage", "coverage_error"):
        assert found[key] == pytest.approx(stored[key], rel=1e-8)


def test_the_saved_paper_card_is_still_the_papers_fit():
    fit = pdffit.fit(CARDS / "paper.yaml", replicas=2, workers=1, report=False)
    assert fit.summary["n_parameters"] == 52 and fit.summary["chi2_per_point"] < 1e-4


def test_a_new_folder_has_todays_meaning():
    """The same saved cards, which now get NNPDF's cuts and factors, and s = s̄."""
    fit = pdffit.fit(CARDS / "nnpdf.yaml", workers=1, report=False)
    resolved = fit.summary["resolved"]["datasets"]["LHCB_Z0_7TEV_MUON_Y"]
    assert (fit.summary["n_data"], resolved["factors"], resolved["cuts"]) == (
        15,
        [1000],
        ["2.25 ≤ y"],
    )
    old, new = (
        pdffit.load_fit(FIXTURES / "no_v8_v1"),
        pdffit.fit(CARDS / "no_v8.yaml", report=False),
    )
    x = np.geomspace(1e-9, 1, 2000)
    for fit, expected in ((old, [1.5, 0.5, 1]), (new, [2, 1, 0])):
        numbers = [np.trapezoid(fit.xf(q, x) - fit.xf(f"{q}bar", x), np.log(x))[0] for q in "uds"]
        np.testing.assert_allclose(numbers, expected, atol=2e-3)


def test_a_card_with_no_file_finds_the_folder_that_was_named_after_it():
    """Release 69c7026 gave this name."""
    card = {
        "datasets": [{"name": "F2", "fk": "paper_F2.pineappl.lz4"}],
        "pseudodata": {"truth": "a"},
    }
    Path("fits/fit-6b4367df").mkdir(parents=True)
    assert default_folder(card) == Path("fits/fit-6b4367df")
