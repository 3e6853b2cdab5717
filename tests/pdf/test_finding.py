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


def install(name, value, info, folder="share"):
    Path(folder).mkdir(exist_ok=True)
    Path(write_set(name, lambda member: value + member, info, members=2)).rename(f"{folder}/{name}")


def test_the_indexes_of_all_folders_are_merged_and_the_first_counts(monkeypatch):
    """LHAPDF 6.5.6 was seen to take the entry of the first folder."""
    install("Mine", 20.0, "SetIndex: 500", "private")
    write("private/pdfsets.index", "# Ours\r\n80000 Mine 1\r\n")
    monkeypatch.setenv("LHAPDF_DATA_PATH", "private")
    assert [*map(gluon, (501, 80001))] == [2, 21]
    write("private/pdfsets.index", "500 Mine 1\n")
    with pytest.warns(pdffit.PdffitWarning, match="ID 500 to Mine and to Listed"):
        assert gluon(501) == 21


def test_an_id_of_the_index_is_not_given_to_a_copy():
    install("Copy", 20.0, "SetIndex: 600")
    with pytest.raises(pdffit.PdffitError, match="install Absent"):
        gluon(601)
    write_set("Listed", lambda member: 30.0)  # LHAPDF does not look in the working folder.
    assert gluon(500) == 1
    with pytest.raises(pdffit.PdffitError, match="Listed ends at 502"):
        gluon(503)


def test_a_set_that_is_newer_than_the_index_has_its_own_id():
    install("New", 20.0, "SetIndex: 550")
    install("Doubtful", 30.0, "SetIndex: 650")
    assert gluon(551) == 21
    with pytest.warns(pdffit.PdffitWarning, match="Doubtful.*member 50 of Absent"):
        assert gluon(650) == 30


def test_an_id_that_two_sets_claim_is_refused():
    Path("share/Link").symlink_to("Own")
    install("Overlap", 20.0, "SetIndex: 9001")
    assert [*map(gluon, (9000, 9002))] == [7, 21]
    with pytest.raises(pdffit.PdffitError, match=r"ambiguous: (Link|Own) and Overlap"):
        gluon(9001)


def test_a_folder_that_cannot_be_read_is_passed_over(monkeypatch):
    Path("closed").mkdir(mode=0)
    if os.access("closed", os.R_OK):
        pytest.skip("this user can read every folder")
    monkeypatch.setenv("LHAPDF_DATA_PATH", "closed")
    try:
        assert [*map(gluon, (500, 9000, "Own"))] == [1, 7, 7]
        with pytest.raises(pdffit.PdffitError, match=r"closed \(no permission\)"):
            gluon("No")
        with pytest.raises(pdffit.PdffitError, match=r"closed/Set.*permission"):
            gluon("closed/Set")
    finally:
        Path("closed").chmod(0o700)


@pytest.mark.parametrize("name", ["Listed", "500"])
def test_a_fit_does_not_hide_a_set_in_silence(name, smooth_fit):
    Path(name).symlink_to(smooth_fit.folder.absolute())
    with pytest.warns(pdffit.PdffitWarning, match=f"{name} is both the fit .*share/Listed"):
        assert gluon(name) == gluon(smooth_fit)
    assert gluon(f"./{name}") == gluon(smooth_fit)


def test_an_id_and_a_slash_must_name_one_member():
    assert gluon("500/2") == gluon("502/2") == 3
    with pytest.raises(pdffit.PdffitError, match="names the members 1 and 2"):
        gluon("501/2")


def test_the_folder_of_a_profile_points_to_its_set():
    Path("study").mkdir()
    Path(write_set("A_profiled", lambda member: 1.0)).rename("study/A_profiled")
    with pytest.raises(pdffit.PdffitError, match="Give study/A_profiled"):
        gluon("study")
