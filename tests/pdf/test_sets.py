import contextlib
import shutil
import sys
import types

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pdffit
from figures import assert_close
from helpers import PAPER_TABLE, TRUTH, LesHouches, altered, write
from pdffit.pdf import flavours
from pdffit.pdf.bands import ErrorType
from pdffit.pdf.interpolation import Subgrid
from pdffit.pdf.lhagrid import write_set

X, Q = np.geomspace(1e-3, 1, 5), np.array([1.0, 2, 4, 8])


def small_set(folder, members=(1.0,), **info):
    grids = [[Subgrid(X, Q, (21, 2), m * np.arange(1, 41.0).reshape(5, 4, 2))] for m in members]
    write_set(folder, info, enumerate(grids))
    return folder


@pytest.mark.parametrize("name", ["myMSTW2008nlo90cl", "myNNPDF31_nlo_as_0118"])
def test_values_match_lhapdf_in_every_region(reference, name):
    pdf = pdffit.load_pdf(reference / "lhapdf" / name)
    read = lambda what: pd.read_csv(  # noqa: E731
        reference / "lhapdf_values" / f"{name}_0000_{what}.csv", float_precision="round_trip"
    )
    for (pid, region), rows in read("xfxQ").groupby(["pid", "region"]):
        # The absolute tolerance is for x = 1, where LHAPDF's zero is rounding noise.
        found = pdf.xfxQ(pid, rows["x"], rows["Q"])
        assert_close(found, rows["xfxQ"], rtol=1e-10, atol=1e-15, err_msg=region)
    rows = read("alphasQ")
    assert_close(pdf.alphasQ(rows["Q"]), rows["alphasQ"], rtol=1e-10)


def test_gluon_id_absent_flavours_and_force_positive(tmp_path):
    pdf = pdffit.load_pdf(small_set(tmp_path / "plain", [-1.0]))
    assert pdf.xfxQ(0, X[0], 1) == pdf.xfxQ(21, X[0], 1) == -1
    assert pdf.xfxQ(5, 0.1, 2) == 0
    assert (
        pdffit.load_pdf(small_set(tmp_path / "one", [-1.0], ForcePositive=1)).xfxQ(2, 0.1, 2) == 0
    )
    assert (
        pdffit.load_pdf(small_set(tmp_path / "two", [-1.0], ForcePositive=2)).xfxQ(2, 0.1, 2)
        == 1e-10
    )


def test_only_a_tabulated_coupling_is_given(tmp_path):
    keys = {"AlphaS_Qs": [1.0, 2.0, 3.0], "AlphaS_Vals": [0.4, 0.3, 0.25]}
    tabulated, solved = (
        pdffit.load_pdf(small_set(tmp_path / kind, AlphaS_Type=kind, **keys))
        for kind in ("ipol", "ode")
    )
    assert tabulated.alphasQ(2.0) == pytest.approx(0.3)
    with pytest.raises(pdffit.PdffitError, match="needs `AlphaS_Type: ipol`"):
        solved.alphasQ(2.0)


def test_sets_are_found_by_name(tmp_path, monkeypatch):
    small_set(tmp_path / "a" / "first")
    small_set(tmp_path / "b" / "second")
    with pytest.raises(pdffit.PdffitError, match="pdffit pdf install first"):
        pdffit.load_pdf("first")
    monkeypatch.setenv("LHAPDF_DATA_PATH", str(tmp_path / "a"))
    monkeypatch.setitem(
        sys.modules, "lhapdf", types.SimpleNamespace(paths=lambda: [tmp_path / "b"])
    )
    assert [pdffit.load_pdf(name).name for name in ("first", "second")] == ["first", "second"]
    with pytest.raises(pdffit.PdffitError, match="no member 3"):
        pdffit.load_pdf("first", 3)


def test_a_truth_below_its_range_is_refused():
    with pytest.raises(pdffit.PdffitError, match="below its range"):
        pdffit.read_fk("paper_q1_F2.pineappl.lz4").predict(pdffit.load_pdf(TRUTH))
    like_lhapdf = LesHouches()
    like_lhapdf.q2Min = 4.0
    with pytest.raises(pdffit.PdffitError, match="below its range"):
        pdffit.read_fk(PAPER_TABLE).predict(like_lhapdf)


def test_the_evolution_basis_has_its_textbook_definition():
    q = dict(zip(flavours.PARTONS, np.random.default_rng(0).normal(size=14), strict=True))
    found = dict(zip(flavours.EVOLUTION, flavours.TO_EVOLUTION @ [*q.values()], strict=True))
    assert found["T3"] == pytest.approx(q["u"] + q["ubar"] - q["d"] - q["dbar"])
    assert found["V8"] == pytest.approx(
        q["u"] - q["ubar"] + q["d"] - q["dbar"] - 2 * (q["s"] - q["sbar"])
    )
    np.testing.assert_allclose(flavours.TO_PIDS @ flavours.TO_EVOLUTION, np.eye(14), atol=1e-15)


@given(st.data())
def test_damaged_members_give_the_right_value_or_a_clear_error(tmp_path, data):
    shutil.rmtree(tmp_path / "set", ignore_errors=True)
    folder = small_set(tmp_path / "set", AlphaS_Qs=[1.0, 2.0, 3.0], AlphaS_Vals=[0.4, 0.3, 0.25])
    path = folder / data.draw(st.sampled_from(["set_0000.dat", "set.info"]))
    whole, expected = path.read_bytes(), pdffit.load_pdf(folder).xfxQ(2, 0.9, 7.0)
    write(path, whole[: data.draw(st.integers(0, len(whole)))])
    with contextlib.suppress(pdffit.PdffitError):
        assert pdffit.load_pdf(folder).xfxQ(2, 0.9, 7.0) == expected
    write(path, data.draw(altered(whole)))
    with contextlib.suppress(pdffit.PdffitError), np.errstate(all="ignore"):
        pdf = pdffit.load_pdf(folder)
        assert pdf.xfxQ(2, [0.02, 0.5], 3.0).shape == pdf.alphasQ([1.5, 2.5]).shape


def test_bands_follow_the_error_type():
    # By hand: the pairs are (+3, −1) and (+4, +2).
    values = np.array([10.0, 13.0, 9.0, 14.0, 12.0])
    np.testing.assert_allclose(ErrorType("hessian").band(values), [10, 9, 15], rtol=1e-7)
    assert ErrorType("symmhessian").band(values).high == pytest.approx(10 + 30**0.5)
    assert ErrorType("replicas").band(values).high == pytest.approx(10 + (14 / 3) ** 0.5)
    assert ErrorType("hessian", level=90).band(values).high == pytest.approx(10 + 5 / 1.644854)


@pytest.mark.parametrize("second", [3, 4])
def test_a_gluon_may_stand_under_both_of_its_codes_if_they_agree(second):
    write("Two/Two.info", "NumMembers: 1\n")
    rows = f"3 5 {second}\n" * 16
    write(
        "Two/Two_0000.dat", f"Format: lhagrid1\n---\n1e-4 1e-2 0.1 1\n1 2 4 8\n0 2 21\n{rows}---\n"
    )
    if second == 3:
        assert [pdffit.load_pdf("Two").xfxQ(pid, 0.1, 2.0) for pid in (21, 0, 2)] == [3, 3, 5]
    else:
        with pytest.raises(pdffit.PdffitError, match=r"gluon.*differ|differ.*gluon"):
            pdffit.load_pdf("Two").xfxQ(21, 0.1, 2.0)


def test_a_parton_outside_the_evolution_basis_has_the_sets_own_values(tmp_path):
    grid = Subgrid(X, Q, (11, 21), np.broadcast_to([0.25, 2.0], (5, 4, 2)))
    write_set(tmp_path / "Leptons", {}, [(0, [grid])])
    pdf = pdffit.load_pdf("Leptons")
    assert [pdf.xfxQ(pid, 0.1, 3.0) for pid in (11, 13, 21)] == pytest.approx([0.25, 0, 2])
    with pytest.raises(pdffit.PdffitError, match="11 is no quark, gluon or photon"):
        pdffit.plot(pdf, 11)


class Terse(LesHouches):
    """A user's class, with lhapdf's names for other things, and with values at Q0 alone."""

    quarkMass = 1.5

    def info(self):
        return {"author": "me"}

    def alphasQ(self, Q):
        raise NotImplementedError

    def xfxQ(self, pid, x, Q):
        if abs(Q - 1.65) > 1e-6:
            raise ValueError("It is known at Q0 alone.")
        return super().xfxQ(pid, x, Q)


def test_a_users_object_needs_nothing_but_xfxq_at_q0():
    table = pdffit.read_fk(PAPER_TABLE)
    for use in (
        table.predict,
        lambda pdf: pdffit.predict(table, pdf)["value"],
        lambda pdf: pdffit.pseudodata("paper", truth=pdf)["value"],
    ):
        np.testing.assert_array_equal(use(Terse()), use(LesHouches()))
