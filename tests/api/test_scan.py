"""A scan's rows are ordinary fits, which are checked first, kept, and never replaced unasked."""

import json
import shutil
from pathlib import Path
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import pdffit
from helpers import FIXTURES, PAPER_TABLE, SMOOTH, cli, experiments_card, small_card, write
from pdffit.analysis.posterior import Posterior
from pdffit.card.loading import load_card
from pdffit.errors import InputError, OutputError
from pdffit.runs.prepare import prepare
from pdffit.runs.scans import stored_setup
from pdffit.runs.standard_checks import standard_checks

CARD = SMOOTH | {"replicas": 3}


@pytest.fixture
def no_page(monkeypatch):
    """Drawing takes longer than these fits."""
    monkeypatch.setattr("pdffit.report.scan_page.write_scan_page", lambda *_: None)


def scan(card, keys=None, **options):
    return pdffit.scan(card, keys, "scan", workers=1, **options)


def stamps():
    return {path: path.stat().st_mtime_ns for path in Path().rglob("replica_*.npz")}


def assert_is_fit_of(card, folder, row, name):
    alone, own = pdffit.fit(card, name, workers=1, report=False), pdffit.load_fit(folder)
    assert np.array_equal(own.ensemble.predictions, alone.ensemble.predictions)
    assert own.functions.equals(alone.functions)
    assert [row.chi2_per_point, row.n_data] == [
        alone.summary[key] for key in ("chi2_per_point", "n_data")
    ]


def test_a_row_is_the_fit_of_that_card_to_the_bit(no_page):
    """The expected fit is of a card typed by hand, with the baseline's prior and tolerance."""
    write("mine.yaml", experiments_card(1, noise=2, replicas=3, tolerance="measured"))
    table = scan("mine.yaml", {"weights.A": [4], "cuts.q2_min": [0.5]})
    baseline = pdffit.load_fit("fits/mine").summary
    assert table.chi2_per_point[0] == baseline["chi2_per_point"]
    assert baseline["tolerance"]["value"] > 1
    paired = {"extends": "mine.yaml", "tolerance": baseline["tolerance"]["value"]}
    paired["minimiser"] = {"prior": baseline["prior_scale"]}
    assert_is_fit_of(paired | {"weights": {"A": 4}}, "scan/weights.A=4", table.iloc[1], "typed")
    folder = "scan/cuts.q2_min=0.5"
    assert_is_fit_of(f"{folder}/card.yaml", folder, table.iloc[2], "stored")
    stored = pd.read_csv("scan/scan.csv", float_precision="round_trip")
    assert stored.chi2_per_point.equals(table.chi2_per_point)


@pytest.mark.long
def test_the_key_that_varies_is_not_taken_from_the_baseline(no_page):
    card = experiments_card(1, noise=2, replicas=3, minimiser={"prior": 30})
    scan(card, {"tolerance": ["measured"], "minimiser.prior": ["evidence"], "replicas": [2]})
    assert pdffit.load_fit("scan/tolerance=measured").summary["tolerance"]["value"] > 1.2
    assert pdffit.load_fit("scan/minimiser.prior=evidence").summary["prior_scale"] != 30
    assert len(pdffit.load_fit("scan/replicas=2").replicas) == 2


@pytest.mark.long
def test_a_variant_with_projected_data_is_the_fit_of_its_card(no_page):
    card = experiments_card(1, replicas=3)
    card["datasets"].append({"name": "F", "fk": PAPER_TABLE, "projected": True, "uncertainty": 0.1})
    table, folder = scan(card, {"weights.A": [4]}), "scan/weights.A=4"
    assert_is_fit_of(f"{folder}/card.yaml", folder, table.iloc[1], "alone")


@pytest.mark.long
def test_a_scan_resumes_takes_more_values_and_outlives_a_failure(no_page):
    scan(CARD, {"cuts.x_min": [0.01]})
    Path("scan/cuts.x_min=0.01/replicas/replica_0002.npz").unlink()
    before = stamps()
    with pytest.warns(pdffit.PdffitWarning, match="cuts.x_min=2 failed. The cuts leave none"):
        table = scan(CARD, {"cuts.x_min": [0.01, 2, 0.02]})
    assert table.chi2_per_point.notna().tolist() == [True, True, False, True]
    assert before.items() < stamps().items() and len(stamps()) == 9


@pytest.mark.long
def test_a_scan_of_another_card_is_replaced_only_when_asked(no_page):
    first, other = scan(CARD, {"tolerance": [2]}), CARD | {"seed": 2}
    before = stamps()
    with pytest.raises(OutputError, match=r"a scan of another card.*overwrite=True"):
        scan(other, {"tolerance": [3]})
    assert stamps() == before
    second = scan(other, {"tolerance": [2]}, overwrite=True)
    assert pdffit.load_fit("scan/tolerance=2").card["seed"] == 2
    assert second.chi2_per_point[1] != first.chi2_per_point[1]


@pytest.mark.parametrize(
    ("keys", "options", "remedy"),
    [
        ({"seed": [2], "modle.form": ["chebyshev"]}, {}, "Did you mean 'model'"),
        ({"seed": [2, "many"]}, {}, "not a finite number"),
        ({"weights.F2": [2, -1]}, {}, "weights.F2=-1"),
        ({"cuts.qq2_min": [5]}, {}, "Did you mean 'q2_min'"),
        ({"theory.mc": [1.4, 50]}, {}, "The variant theory.mc="),
        ({"seed": range(201)}, {}, "limit of 200"),
        ({"seed": []}, {}, "Give one or more"),
        (["seed=2"], {}, "as a mapping"),
        ({"seed": [2]}, {"replicas": 1}, "two or more"),
    ],
)
def test_every_variant_is_checked_before_the_first_fit(keys, options, remedy):
    with pytest.raises(InputError, match=remedy):
        scan(CARD, keys, **options)
    assert not any(Path().iterdir())


def test_a_forced_scan_that_is_interrupted_leaves_nothing_of_the_old_one(no_page, monkeypatch):
    scan(CARD, {"tolerance": [2]})
    write("scan/notes.txt", "mine")
    write("scan/scan.html", '<figure id="old">')
    write("scan/plots/old.png", "")
    other, before = CARD | {"seed": 2}, stamps()
    with pytest.raises(InputError, match="not a finite number"):
        scan(other, {"seed": ["many"]}, overwrite=True)
    with pytest.raises(OutputError, match="is an input"):
        scan(other, {"seed": [3]}, baseline="scan/tolerance=2", overwrite=True)
    assert stamps() == before

    monkeypatch.setattr("pdffit.api.scan.find_baseline", Mock(side_effect=KeyboardInterrupt))
    with pytest.raises(KeyboardInterrupt):
        scan(other, {"tolerance": [3]}, overwrite=True)
    assert {path.name for path in Path("scan").glob("[!.]*")} == {"notes.txt", "setup.json"}


def test_values_in_one_string_are_pointed_to_a_list():
    with pytest.raises(InputError, match=r"give a list, as in \{'cuts.q2_min': \[6,12\]"):
        scan(CARD, {"cuts.q2_min": "6,12"})


def test_a_fit_given_as_a_card_is_pointed_to_its_card():
    write("fits/s/card.yaml", "extends: paper")
    for function in (pdffit.scan, pdffit.load_posterior):
        with pytest.raises(InputError, match=r"a card is needed. Give fits/s/card\.yaml"):
            function("fits/s")


def test_a_posterior_given_as_a_source_is_pointed_to_its_source():
    with pytest.raises(InputError, match=r"\.source\(\)"):
        pdffit.predict(PAPER_TABLE, object.__new__(Posterior))


def test_a_folder_of_other_files_is_refused():
    write("scan/notes.txt", "mine")
    with pytest.raises(OutputError, match="holds other files"):
        scan(CARD, overwrite=True)


def test_the_first_version_of_the_setup_opens_and_a_later_one_is_refused():
    shutil.copytree(FIXTURES / "scan_setup_v1", "scan")
    assert stored_setup(Path("scan")).pdffit.startswith("0.6")
    keys = json.loads(Path("scan/setup.json").read_text())
    write("scan/setup.json", json.dumps(keys | {"version": 2}))
    with pytest.raises(OutputError, match="upgrade pdffit"):
        stored_setup(Path("scan"))


def test_a_fit_without_a_prior_gets_no_checks_of_it():
    prepared = prepare(load_card(small_card()))
    checks = standard_checks(prepared.definition.card, prepared.inputs, None)
    assert [change.key for change in checks] == ["model.form", "cuts.q2_min"]


@pytest.mark.long
def test_the_command_runs_the_standard_checks(helicity_fit):
    shutil.copytree(helicity_fit.folder, "fits/helicity")
    before, scale = stamps(), helicity_fit.summary["prior_scale"]
    printed = cli("scan", "helicity", "--replicas", "4", "--workers", "1")
    assert "failed" not in printed and "scan.html" in printed
    assert before.items() < stamps().items()
    table = pd.read_csv("scans/helicity/scan.csv")
    assert table.key[1:].tolist() == [
        *("resample", "minimiser.prior", "minimiser.prior", "model.form", "cuts.q2_min")
    ]
    assert table.n_data[5] < table.n_data[0]
    fits = [*map(pdffit.load_fit, Path("scans/helicity").glob("*=*"))]
    scales = sorted(fit.summary["prior_scale"] / scale for fit in fits)
    assert scales == [0.5, 1, 1, 1, 2]
    assert any(Path("scans/helicity").rglob("prior_share*.png"))
    cli("scan", "helicity", "model.form=chebyshev", "--replicas", "4", "--workers", "1")
    assert not any(Path("scans/helicity").rglob("prior_share*"))
