"""What release ad7a490 stored opens and resumes, and today's fits store the same.

That release wrote all of `study_0_5` and `release_0_5.json`. Only the paths of the inputs have been
changed since, and the pages and plots left out.
"""

import json
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdffit
from helpers import FIXTURES
from pdffit.qcd.theory import load_theory

STUDY, CARDS = FIXTURES / "study_0_5", FIXTURES / "cards_v5"
PINS = json.loads((FIXTURES / "release_0_5.json").read_text())
pytestmark = pytest.mark.filterwarnings("ignore::pdffit.PdffitWarning")


def card_with_frames():
    """A frame, and an array in each place that takes one."""
    frame = pd.read_csv(FIXTURES / "cards_v2" / "f2.csv")[["x", "q2", "value"]]
    rows = np.arange(len(frame))
    table = {"table": FIXTURES / "cards_v2" / "f2.pineappl.lz4", "cfactors": 1 + rows / 256}
    dataset = {"name": "F2", "fk": table, "data": frame, "exclude": np.array([1])}
    dataset["covariance"] = 4e-4 * np.eye(rows.size) + 1e-4
    return {
        "replicas": 2,
        "datasets": [dataset],
        "model": {"form": "chebyshev", "terms": 4},
        "theory": {"parameters": {"k": {"error": 0.1, "factors": {"F2": 1 + rows / 16}}}},
    }


FITS = {
    "shapes": CARDS / "shapes.yaml",
    "spin": CARDS / "spin.yaml",
    "hadronic": FIXTURES / "cards_v2" / "prior.yaml",
    "written": "written.yaml",  # `pdffit pseudodata --card` wrote this card and its table.
    "frames": card_with_frames(),
}


@pytest.fixture
def study():
    shutil.copytree(STUDY, ".", dirs_exist_ok=True)


def lose(folder, name):
    """Delete a replica, and return a check that it has come back as it was.

    Another kind of CPU rounds differently, and may then stop elsewhere within the tolerance.
    """
    (path := Path(folder, "replicas", f"{name}.npz")).unlink()

    def has_come_back():
        with np.load(path) as now, np.load(STUDY / path) as then:
            np.testing.assert_array_equal(now["exponents"], then["exponents"])
            np.testing.assert_allclose(now["data"], then["data"], rtol=1e-12)
            np.testing.assert_allclose(now["predictions"], then["predictions"], 1e-3, 1e-5)

    return has_come_back


@pytest.mark.parametrize("name", [*(f"fits/{name}" for name in FITS), "impact/spin_future/fit"])
def test_a_fit_opens_whole(name):
    fit, stored = pdffit.load_fit(STUDY / name), (STUDY / name / "summary.json").read_text()
    summary = json.loads(stored)
    assert summary["format_version"] == 5 and fit.summary.keys() >= summary.keys()
    for key in ("chi2_per_point", "prior_scale", "evidence", "n_data", "n_parameters"):
        assert fit.summary[key] == pytest.approx(summary[key], rel=1e-10)
    for table in ("replicas", "predictions", "functions"):
        rows = pd.read_csv(STUDY / name / f"{table}.csv")
        found = getattr(fit, table)[rows.columns]
        pd.testing.assert_frame_equal(found, rows, check_dtype=False, rtol=1e-8)


@pytest.mark.parametrize("name", FITS)
def test_a_fit_resumes(study, name):
    has_come_back = lose(f"fits/{name}", "replica_0001")
    fit = pdffit.fit(FITS[name], f"fits/{name}", replicas=3, workers=1, report=False)
    has_come_back()
    assert len(fit.replicas) == 3


def fingerprint(folder):
    with np.load(Path(folder, "setup.npz")) as arrays:
        return json.loads(arrays["header"].tobytes())["fingerprint"]


@pytest.mark.parametrize("name", FITS)
def test_a_new_folder_has_the_same_fingerprint_and_the_same_replica(study, name):
    new = pdffit.fit(FITS[name], "new", replicas=1, workers=1, report=False)
    assert fingerprint("new") == fingerprint(f"fits/{name}")
    stored = pdffit.load_fit(f"fits/{name}").replicas["chi2_per_point"][0]
    assert new.replicas["chi2_per_point"][0] == pytest.approx(stored, rel=0.02)


@pytest.mark.long
def test_the_shipped_cards_keep_their_fingerprints(dis_fit, helicity_fit):
    paper = pdffit.fit("paper", replicas=1, workers=1, report=False)
    fits = {"paper": paper, "dis": dis_fit, "helicity": helicity_fit}
    assert {name: fingerprint(fit.folder) for name, fit in fits.items()} == PINS["fingerprints"]


@pytest.mark.parametrize("name", PINS["metadata"])
def test_a_theory_stamps_its_tables_as_before(name):
    """With any other stamp, every table that a user has fetched would be stale."""
    assert load_theory(name).metadata() == PINS["metadata"][name]


@pytest.mark.long
@pytest.mark.parametrize("card", PINS["plots"])
def test_a_fit_writes_every_plot_under_its_name(card):
    source = card if card == "paper" else FIXTURES / card
    fit = pdffit.fit(source, "fit", replicas=2 if card == "paper" else None, workers=1)
    assert set(PINS["plots"][card].split()) <= {path.name for path in fit.folder.glob("plots/*")}


def has_its_plots(folder):
    names = {path.name for path in Path(folder).glob("plots/*")}
    return names >= set(PINS["plots_of_studies"][folder].split())


def test_a_closure_test_resumes(study):
    stored = json.loads(Path("fits/prior-closure/closure.json").read_text())
    has_come_back = lose("fits/prior-closure", "fit_002_replica_0001")
    found = pdffit.closure(FITS["hadronic"], workers=1)
    has_come_back()
    assert stored["format_version"] == 5 and found.keys() >= stored.keys()
    assert has_its_plots("fits/prior-closure")
    for key in ("bias", "variance", "prior_scales"):
        assert found[key] == pytest.approx(stored[key], rel=0.02)


def test_an_impact_study_resumes(study):
    stored = json.loads(Path("impact/spin_future/impact.json").read_text())
    has_come_back = lose(stored["fit"], "replica_0002")
    found = pdffit.impact(CARDS / "spin_future.yaml", workers=1)
    has_come_back()
    assert stored["format_version"] == 3 and found.keys() >= stored.keys()
    assert found["baseline"] == stored["baseline"] == "fits/spin"
    assert has_its_plots("impact/spin_future")
    now, then = (pd.DataFrame(each["moments"]) for each in (found, stored))
    pd.testing.assert_frame_equal(now[then.columns], then, rtol=1e-2, atol=1e-3)
