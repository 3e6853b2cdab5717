"""A table of pseudodata, and the card that fits it as it stands."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdffit
from helpers import FIXTURES, PAPER_TABLE, TRUTH, cli, paper_truth, write

OTHER = "MSTW2008nlo_central_lowQ"


def test_the_written_card_gives_the_replicas_of_the_card_that_made_it_wherever_it_is_moved():
    flags = ("--truth", OTHER, "--level", 2, "--uncertainty", 0.01, 0.02)
    said = cli("pseudodata", "paper", "-o", "a/data/f2.csv", *flags, "--card", "a/study.yaml")
    said += cli("fit", "paper", "-o", "direct", *flags, "--replicas", 2, "--no-report")
    assert "Warning" not in said and "within 1σ" in said
    shutil.move("a", "b")
    fit, direct = pdffit.fit("b/study.yaml", replicas=2, report=False), pdffit.load_fit("direct")
    assert (
        fit.card["resample"] and (fit.predictions["sigma"] < 0.023 * fit.predictions["value"]).all()
    )
    pd.testing.assert_frame_equal(fit.functions, direct.functions, rtol=1e-6)
    rows = fit.functions.query("0.001 <= x < 0.967")
    pulls = (rows["mean"] - rows["truth"]) / rows["std"]
    assert fit.summary["truth"]["within_one_sigma"] == pytest.approx((abs(pulls) < 1).mean())
    assert fit.summary["truth"]["rms_pull"] == pytest.approx(np.sqrt((pulls**2).mean()))


def test_an_edit_changes_the_fit_but_a_closure_test_draws_its_own_data():
    table = pdffit.pseudodata("paper", "f2.csv", card_file="study.yaml")
    table.assign(value=2 * table["value"]).to_csv("f2.csv", index=False)
    rows = pdffit.fit("study.yaml", replicas=2, report=False).functions.query("0.01 < x < 0.2")
    np.testing.assert_allclose(rows["mean"], 2 * rows["truth"], rtol=0.05)
    assert pdffit.closure("study.yaml", fits=2, replicas=3, workers=1)["bias"] < 0.05
    for rows, message in ((table[1:], "999 points, but"), (table[::-1], "data row 1: ")):
        rows.to_csv("f2.csv", index=False)
        with pytest.raises(pdffit.PdffitError, match=f"f2.csv.*{message}"):
            pdffit.fit("study.yaml", "other")


@pytest.mark.filterwarnings("ignore:.*rounded.csv")
@pytest.mark.parametrize(
    "card",
    [
        {"extends": "dis", "without": ["HERA_NC*", "BCDMS*"], "model": {"form": "chebyshev"}},
        FIXTURES / "cards_v3" / "meaning.yaml",
    ],
)
def test_cuts_correlations_and_matrices_survive_the_file(card):
    keys = {"truth": OTHER, "level": 1}
    pdffit.pseudodata(card, "data.csv", card_file="study.yaml", **keys)
    base = card if isinstance(card, dict) else {"extends": card}
    found, expected = map(pdffit.load_likelihood, ("study.yaml", base | {"pseudodata": keys}))
    np.testing.assert_allclose(found.data, expected.data, rtol=1e-14)
    np.testing.assert_allclose(found.covariance, expected.covariance, rtol=1e-8, atol=1e-15)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"truth": "Nowhere"}, "The truth of the pseudodata: Nowhere: no such PDF set"),
        ({"uncertainty": (0.07, 0.05)}, "pseudodata.uncertainty: give the lower end"),
        ({"uncertainty": (-0.1, 0.05)}, "pseudodata.uncertainty: give shares above 0"),
        ({"card_file": "old.yaml"}, "old.yaml exists"),
        ({"truth": pdffit.load_pdf(TRUTH), "card_file": "a.yaml"}, "cannot name a Python object"),
    ],
)
def test_a_refusal_writes_nothing(keys, message):
    Path("old.yaml").write_text("mine")
    with pytest.raises(pdffit.PdffitError, match=message):
        pdffit.pseudodata("paper", "data.csv", **keys)
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


def test_an_uncorrelated_error_that_equals_the_sum_of_the_others_is_kept():
    write("own.csv", "value,stat,a,b\n" + "1,0.13,0.05,0.12\n" * 1000)
    dataset = {"name": "A", "data": "own.csv", "fk": PAPER_TABLE, "systematics": {"a": {}, "b": {}}}
    made = pdffit.pseudodata({"datasets": [dataset]}, "data.csv", truth=TRUTH, card_file="c.yaml")
    np.testing.assert_allclose(pdffit.load_points("c.yaml")["sigma"], made["sigma"])


@pytest.mark.parametrize(
    "names", [("%1", "!2"), ("-a", "=b"), ("007", "7"), ("NA", 'a, "b"'), ("/x", "a;b")]
)
def test_any_name_of_a_dataset_is_read_back(names):
    card = {"datasets": [{"name": name, "fk": PAPER_TABLE} for name in names]}
    made = pdffit.pseudodata(card, "data.csv", truth=TRUTH, level=1, card_file="study.yaml")
    read = pdffit.load_points("study.yaml")
    assert read["dataset"].tolist() == made["dataset"].tolist()
    np.testing.assert_allclose(read["value"], made["value"])


def test_a_card_made_of_arrays_and_frames_needs_no_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    factors = {"file": pd.DataFrame({"up": np.linspace(1, 1.1, 1000)}), "column": "up"}
    card = {
        "datasets": [{"name": "A", "fk": {"table": PAPER_TABLE, "cfactors": np.full(1000, 1.25)}}],
        "theory": {"parameters": {"twist": {"error": 1, "factors": {"A": factors}}}},
    }
    made = pdffit.pseudodata(card, "a/data.csv", truth=TRUTH, card_file="a/study.yaml")
    shutil.rmtree(tmp_path / "cache", ignore_errors=True)
    shutil.move("a", "b")
    np.testing.assert_allclose(made["value"], 1.25 * paper_truth())
    again = pdffit.pseudodata("b/study.yaml", truth=TRUTH)
    np.testing.assert_allclose(again["value"], made["value"])
