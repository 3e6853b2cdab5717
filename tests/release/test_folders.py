"""What release 69c7026 stored. The expected numbers are those that it wrote beside each fit."""

import json
import shutil

import pandas as pd
import pytest

import pdffit
from helpers import FIXTURES

CARDS = FIXTURES / "cards_v1"
pytestmark = pytest.mark.filterwarnings("ignore::pdffit.PdffitWarning")


@pytest.mark.parametrize("name", ["fit_v1", "dis_v1", "no_v8_v1", "nnpdf_v1"])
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
    fit = pdffit.fit(card, folder, replicas=2, workers=1, report=False)
    for key in ("n_data", "n_parameters", "input_hashes"):
        assert fit.summary[key] == stored.summary[key]
    for column in ("chi2_training", "chi2_per_point"):
        assert fit.replicas[column][1] == pytest.approx(stored.replicas[column][1], rel=0.02)


def test_a_closure_test_opens():
    folder = shutil.copytree(FIXTURES / "closure_v1", "closure")
    stored = json.loads((FIXTURES / "closure_v1" / "closure.json").read_text())
    found = pdffit.write_report(folder)
    for key in ("bias", "variance", "coverage", "coverage_error"):
        assert found[key] == pytest.approx(stored[key], rel=1e-8)


def test_the_saved_paper_card_is_still_the_papers_fit():
    fit = pdffit.fit(CARDS / "paper.yaml", replicas=2, workers=1, report=False)
    assert fit.summary["n_parameters"] == 52 and fit.summary["chi2_per_point"] < 1e-4
