"""Sets are found by name or by ID, where LHAPDF looks. tests/with_lhapdf asks LHAPDF itself."""

import os
import sys
from pathlib import Path

import pytest

import pdffit
from helpers import TRUTH, cli, write, write_set


@pytest.fixture(autouse=True)
def installation(monkeypatch):
    """A stand-in for lhapdf-config names the folder `share`, which has an index and three sets."""
    write("bin/lhapdf-config", f"#!/bin/sh\necho {Path('share').absolute()}\n").chmod(0o755)
    write("share/pdfsets.index", "500 Listed 1\n600 Absent 1\n")
    monkeypatch.chdir("share")
    write_set("Listed", lambda member: 1.0 + member, "ErrorType: replicas", members=3)
    write_set("Own", lambda member: 7.0 + member, "SetIndex: 9000", members=2)
    write_set(TRUTH, lambda member: -1.0)
    monkeypatch.chdir("..")
    monkeypatch.setenv("PATH", f"{Path('bin').absolute()}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setitem(sys.modules, "lhapdf", None)


def gluon(name):
    return round(float(pdffit.load_pdf(name).xfxQ(21, 0.1, 2.0)), 6)


def test_lhapath_comes_before_the_installation_and_neither_hides_a_shipped_set(monkeypatch):
    assert gluon("Listed") == 1 and gluon(TRUTH) > 0
    Path("old").mkdir()
    Path(write_set("Listed", lambda member: 5.0)).rename("old/Listed")
    monkeypatch.setenv("LHAPATH", str(Path("old").absolute()))
    assert gluon("Listed") == 5
    monkeypatch.setenv("LHAPDF_DATA_PATH", "nowhere")
    assert gluon("Listed") == 1


def test_an_id_is_found_by_the_index_or_the_sets_own_and_a_folder_comes_first():
    assert [*map(gluon, (500, "502", 9000, 9001))] == [1, 3, 7, 8]
    assert "Listed/2,total" in cli("chi2", "paper", 502)
    assert pdffit.predict("paper_F2.pineappl.lz4", 500, errors=True)["error"].min() > 0
    write_set("500", lambda member: 4.0)
    assert gluon(500) == 4


@pytest.mark.parametrize(
    ("name", "remedy"),
    [(601, "install Absent"), (77777, "give the set's name"), ("No", "install No")],
)
def test_an_unknown_name_or_id_lists_the_folders(name, remedy):
    with pytest.raises(pdffit.PdffitError, match=f"{remedy}.*were searched: .*lhapdf, .*share"):
        pdffit.load_pdf(name)


def test_members_are_labelled_by_their_numbers():
    members = [pdffit.load_pdf("Listed", number) for number in (1, 2)]
    assert set(pdffit.chi2("paper", members).table["source"]) == {"Listed/1", "Listed/2"}
