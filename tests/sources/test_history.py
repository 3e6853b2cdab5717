"""A set that pdffit writes keeps what its source knew."""

from pathlib import Path

import pytest

import pdffit
from helpers import PAPER_TABLE, SMOOTH, write, write_set
from pdffit.sources.opening import open_source

pytestmark = pytest.mark.filterwarnings("ignore::pdffit.PdffitWarning")


def card_of(name):
    write("point.csv", "\n".join(["value,sigma", "1,1", *["-,-"] * 999]))
    return {"datasets": [{"name": name, "fk": PAPER_TABLE, "data": "point.csv"}]}


def test_profiling_and_export_pass_on_tolerance_datasets_and_missing_members(monkeypatch, recwarn):
    monkeypatch.setattr("pdffit.report.profile_page.write_page", lambda *_: None)
    flat = write_set("Flat", (1, 1.1, 0.9, 1.2).__getitem__, "ErrorType: symmhessian", 4)
    next(Path().rglob("Flat_0003.dat")).unlink()
    profiled = pdffit.profile(card_of("P #1"), flat, "out", 3, workers=1)
    assert not any("count twice" in str(each.message) for each in recwarn)
    pdffit.export(profiled, "Again", theory="paper_q165", workers=1)
    for source in (profiled, "Again"):
        with pytest.warns(pdffit.PdffitWarning, match="made from only 3 of 4 members of Flat"):
            history = open_source(source).history
        assert history.tolerance == 3 and [*history.datasets] == ["P #1"]
    with pytest.warns(pdffit.PdffitWarning, match="fitted to renamed.*count twice"):
        twice = pdffit.profile(card_of("renamed"), profiled, "twice", workers=1)
    assert [*open_source(twice).history.datasets] == ["P #1", "renamed"]


def test_an_exported_fit_states_its_datasets(smooth_fit):
    pdffit.export(smooth_fit, "Smooth", workers=1)
    with pytest.warns(pdffit.PdffitWarning, match="Smooth was fitted to.*count twice"):
        pdffit.chi2(SMOOTH, "Smooth", pdf_errors=True)
