"""What each format stores. Versions 1 to 4 are from 69c7026, 138693b, 45c49f3 and 5eb2402.

Version 5 is from release 0.5.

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
from pdffit.runs.cards import default_folder

CARDS = FIXTURES / "cards_v1"
pytestmark = pytest.mark.filterwarnings("ignore::pdffit.PdffitWarning")


@pytest.mark.parametrize(
    "name",
    [
        "fit_v1",
        "dis_v1",
        "no_v8_v1",
        "nnpdf_v1",
        "fit_v2",
        "prior_v2",
        "regularised_v2",
        "fit_v3",
        "fit_v4",
        "fit_v5",
        "fit_v6",
        "study_v5/fits/spin",
        "study_v4/fits/few",
        "study_v4/fits/own_exponents",
    ],
)
def test_a_fit_opens_whole(name):
    folder = FIXTURES / name
    fit, summary = pdffit.load_fit(folder), json.loads((folder / "summary.json").read_text())
    assert fit.summary["chi2_per_point"] == pytest.approx(summary["chi2_per_point"], rel=1e-10)
    for table in (path.stem for path in folder.glob("*.csv")):
        stored = pd.read_csv(folder / f"{table}.csv", converters={"dataset": str})
        if table == "moments":
            row = stored.iloc[3]
            found = fit.moment(row["parton"], row["q"], row["x_min"], row["n"])
            assert found.mean() == pytest.approx(row["mean"], rel=1e-5)
            continue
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


def stored_arrays(folder, name):
    with np.load(Path(folder, name)) as arrays:
        return dict(arrays)


@pytest.mark.parametrize(
    ("name", "card"),
    [
        ("fit_v2", FIXTURES / "fit_v2" / "card.yaml"),
        ("prior_v2", FIXTURES / "cards_v2" / "prior.yaml"),
        ("regularised_v2", FIXTURES / "cards_v2" / "regularised.yaml"),
        ("fit_v3", FIXTURES / "cards_v3" / "alphas.yaml"),
        ("fit_v4", FIXTURES / "cards_v4" / "parameters.yaml"),
        ("fit_v5", FIXTURES / "cards_v5" / "shapes.yaml"),
        ("fit_v6", FIXTURES / "cards_v4" / "parameters.yaml"),
        ("study_v5/fits/spin", FIXTURES / "cards_v5" / "spin.yaml"),
    ],
)
def test_a_fit_resumes_with_its_own_noise(name, card):
    """A lost replica gets the data that it had. Its minimum is found to the tolerance alone."""
    folder, replica = shutil.copytree(FIXTURES / name, name), "replicas/replica_0001.npz"
    Path(folder, replica).unlink()
    fit = pdffit.fit(card, folder, replicas=3, workers=1, report=False)
    found, expected = (stored_arrays(each, replica) for each in (folder, FIXTURES / name))
    np.testing.assert_allclose(found["data"], expected["data"], rtol=1e-12)
    stored = pdffit.load_fit(FIXTURES / name)
    assert len(fit.replicas) == 3
    assert fit.replicas["chi2_training"][0] == pytest.approx(
        stored.replicas["chi2_training"][0], rel=0.02
    )


def test_a_closure_test_of_version_2_resumes():
    folder = shutil.copytree(FIXTURES / "closure_v2", "closure")
    replica = "replicas/fit_002_replica_0001.npz"
    Path(folder, replica).unlink()
    assert pdffit.closure(FIXTURES / "closure_v2" / "card.yaml", folder, workers=1)["fits"] == 2
    found, expected = (stored_arrays(each, replica) for each in (folder, FIXTURES / "closure_v2"))
    np.testing.assert_allclose(found["data"], expected["data"], rtol=1e-12)


@pytest.mark.parametrize("name", ["prior", "regularised"])
def test_a_new_folder_has_the_fingerprint_and_the_t0_of_release_138693b(name):
    pdffit.fit(FIXTURES / "cards_v2" / f"{name}.yaml", "new", replicas=1, report=False)
    found, expected = (stored_arrays(f, "setup.npz") for f in ("new", FIXTURES / f"{name}_v2"))
    new, old = (json.loads(each["header"].tobytes()) for each in (found, expected))
    assert new["fingerprint"] == old["fingerprint"]
    np.testing.assert_allclose(found["t0"], expected["t0"], rtol=2e-3)


@pytest.mark.parametrize("name", [f"closure_v{number}" for number in range(1, 6)])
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
    """Release 138693b gave the first name, and 69c7026 the second."""
    card = {
        "datasets": [{"name": "F2", "fk": "paper_F2.pineappl.lz4"}],
        "pseudodata": {"truth": "a"},
    }
    assert default_folder(card) == Path("fits/fit-684bff68")
    Path("fits/fit-6b4367df").mkdir(parents=True)
    assert default_folder(card) == Path("fits/fit-6b4367df")


@pytest.mark.long
def test_an_impact_study_of_release_45c49f3_resumes_with_the_cards_that_it_had():
    """Each of its two fits has lost a replica."""
    shutil.copytree(FIXTURES / "impact_v1", ".", dirs_exist_ok=True)
    stored, replica = json.loads(Path("impact/future/impact.json").read_text()), "replica_0002.npz"
    for folder in (stored["baseline"], stored["fit"]):
        Path(folder, "replicas", replica).unlink()
    with pytest.warns(pdffit.PdffitWarning, match="The shipped card has changed"):
        found = pdffit.impact(FIXTURES / "cards_v3" / "future.yaml", workers=1)
    for folder in (stored["baseline"], stored["fit"]):
        now, then = (
            stored_arrays(Path(root, folder, "replicas"), replica)
            for root in (".", FIXTURES / "impact_v1")
        )
        np.testing.assert_allclose(now["data"], then["data"], rtol=1e-12)
    assert found["baseline"] == stored["baseline"]
    for name, own in stored["datasets"].items():
        assert found["datasets"][name]["after"] == pytest.approx(own["after"], abs=0.01)


@pytest.mark.long
def test_a_folder_of_a_shipped_card_that_has_changed_resumes_but_is_no_new_baseline():
    shutil.copytree(FIXTURES / "impact_v1" / "fits", "fits")
    with pytest.warns(pdffit.PdffitWarning, match="The shipped card has changed"):
        fit = pdffit.fit(FIXTURES / "cards_v3" / "small.yaml", replicas=4, workers=1, report=False)
    assert fit.card["positivity"][0]["fk"] == "full_positivity.pineappl.lz4"
    assert len(fit.replicas) == 4 and fit.tension is None
    with pytest.warns(pdffit.PdffitWarning, match="cannot be the baseline"):
        found = pdffit.impact(FIXTURES / "cards_v3" / "future.yaml", workers=1)
    assert found["baseline"] == "impact/future/baseline"


def test_a_mapping_that_extends_a_changed_card_finds_its_folder():
    """Release 45c49f3 gave this name."""
    Path("fits/fit-63e9638f").mkdir(parents=True)
    assert default_folder({"extends": "dis_full", "seed": 2}) == Path("fits/fit-63e9638f")


def test_impact_json_keeps_the_keys_of_version_2():
    """The baseline's files have moved since it was fitted, which makes no dataset new."""
    stored = json.loads((FIXTURES / "impact_v2" / "impact.json").read_text())
    shutil.copytree(FIXTURES / "fit_v4", "fits/parameters")
    found = pdffit.impact(FIXTURES / "cards_v4" / "future.yaml", workers=1)
    assert found.keys() >= stored.keys() and found["baseline"] == stored["baseline"]
    for name, own in stored["datasets"].items():
        assert found["datasets"][name] == pytest.approx(own, abs=0.1, rel=0.05)


def test_a_file_is_not_read_anew_for_a_folder_that_was_begun_with_it():
    """Release 45c49f3 added both columns to the matrix, and resampled the inherited level 1."""
    folder, card = (
        shutil.copytree(FIXTURES / "meaning_v3", "fit"),
        FIXTURES / "cards_v3" / "meaning.yaml",
    )
    stored = pdffit.load_fit(folder)
    Path(folder, "replicas", "replica_0001.npz").unlink()
    pdffit.fit(card, folder, workers=1, report=False)
    now, then = (
        stored_arrays(f, "replicas/replica_0001.npz") for f in (folder, FIXTURES / "meaning_v3")
    )
    np.testing.assert_allclose(now["data"], then["data"], rtol=1e-12)
    fresh = pdffit.fit(card, "new", workers=1, report=False)
    assert stored.card["resample"] and not fresh.card["resample"]
    assert (stored.predictions["sigma"] > 1.2 * fresh.predictions["sigma"]).all()


def same_replica(folder, stored, name):
    """The data are the same to rounding, and the minimum to a small share of the data's errors."""
    now, then = (stored_arrays(each, f"replicas/{name}.npz") for each in (folder, stored))
    np.testing.assert_array_equal(now["exponents"], then["exponents"])
    np.testing.assert_allclose(now["data"], then["data"], rtol=1e-12)
    np.testing.assert_allclose(now["predictions"], then["predictions"], rtol=1e-4)


@pytest.mark.long
def test_a_study_of_release_5eb2402_resumes_with_the_shipped_cards_that_it_had():
    stored, cards = FIXTURES / "study_v4", FIXTURES / "cards_v4"
    shutil.copytree(stored, ".", dirs_exist_ok=True)
    lost = {"fits/few-closure": "fit_002_replica_0001"}
    lost |= dict.fromkeys(("fits/few", "impact/few_future/fit"), "replica_0002")
    for folder, name in lost.items():
        Path(folder, "replicas", f"{name}.npz").unlink()
    assert pdffit.impact(cards / "few_future.yaml", workers=1)["baseline"] == "fits/few"
    assert pdffit.closure(cards / "few.yaml", workers=1)["truth"] == "pdffit_global_positive_lowQ"
    for folder, name in lost.items():
        same_replica(folder, stored / folder, name)
    assert len(pdffit.fit(cards / "few.yaml", replicas=4, workers=1, report=False).replicas) == 4


def test_an_impact_study_of_version_3_gives_its_moments_again():
    shutil.copytree(FIXTURES / "study_v5", ".", dirs_exist_ok=True)
    stored = json.loads(Path("impact/spin_future/impact.json").read_text())
    found = pdffit.impact(FIXTURES / "cards_v5" / "spin_future.yaml", workers=1)
    assert stored["format_version"] == 3
    pd.testing.assert_frame_equal(*(pd.DataFrame(each["moments"]) for each in (found, stored)))
