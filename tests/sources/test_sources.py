"""Fits and sets as PDFs: predictions, χ², comparisons and exports."""

import io

import numpy as np
import pandas as pd
import pytest

import pdffit
from helpers import PAPER_TABLE, SMOOTH, TRUTH, LesHouches, cli, small_card, write, write_set

pytestmark = pytest.mark.long


def test_a_fit_and_its_set_predict_what_the_fit_did(smooth_fit, smooth_set):
    own = pd.read_csv(io.StringIO(cli("predict", PAPER_TABLE, smooth_fit.folder, "--errors")))
    assert list(own) == ["bin", "value", "error"]
    np.testing.assert_allclose(
        own[["value", "error"]], smooth_fit.predictions[["mean", "std"]], rtol=1e-9
    )
    np.testing.assert_allclose(
        pdffit.read_fk(PAPER_TABLE).predict(smooth_fit), own["value"], rtol=1e-9
    )
    theirs = pdffit.predict(PAPER_TABLE, smooth_set, errors=True)
    np.testing.assert_allclose(theirs["value"], own["value"], rtol=1e-3)
    np.testing.assert_allclose(theirs["error"], own["error"], rtol=1e-2)
    members = (
        pdffit.predict(PAPER_TABLE, source, member=3)["value"]
        for source in (smooth_fit, smooth_set)
    )
    np.testing.assert_allclose(*members, rtol=1e-3)


def test_a_fit_is_a_truth_and_a_t0(smooth_fit):
    for truth in (smooth_fit, smooth_fit.folder):
        values = pdffit.pseudodata(small_card(pseudodata={"truth": truth}))["value"]
        np.testing.assert_allclose(values, smooth_fit.predictions["mean"], rtol=1e-9)
    smooth_fit.predictions[["value", "sigma"]].assign(norm="3%").to_csv("data.csv", index=False)
    entry = {"name": "F2", "fk": PAPER_TABLE, "data": "data.csv", "systematics": {"norm": {}}}
    again = pdffit.fit(
        {"datasets": [entry], "t0": smooth_fit.folder, "model": SMOOTH["model"]},
        replicas=1,
        report=False,
    )
    np.testing.assert_allclose(
        again.ensemble.central.errors.t0, smooth_fit.predictions["mean"], rtol=1e-9
    )


def test_chi2_of_a_fit_is_its_summary(smooth_fit):
    printed = cli("chi2", write("card.yaml", SMOOTH), smooth_fit.folder, TRUTH, "-o", "chi2.csv")
    table = pd.read_csv("chi2.csv")
    assert (
        list(table) == ["source", "dataset", "n_data", "chi2_per_point"]
        and printed.count("total") == 2
    )
    assert table["dataset"].tolist() == ["F2", "total"] * 2
    assert table["chi2_per_point"][1] == pytest.approx(
        smooth_fit.summary["chi2_per_point"], rel=1e-10
    )
    points = pdffit.chi2(SMOOTH, TRUTH).points
    assert (points["pull"] ** 2).mean() == pytest.approx(table["chi2_per_point"][3])


@pytest.mark.parametrize(
    ("info", "members", "value", "error"),
    [
        ("ErrorType: replicas", [9, 1, 2, 6], 3, 7**0.5),
        ("ErrorType: replicas+as", [9, 1, 2, 6, 50, 60], 3, 7**0.5),
        ("ErrorType: symmhessian+#mc*$mb", [2, 5, 6, 50, 60], 2, 5),
        ("ErrorType: symmhessian+#mc", [2, 5, 6, 50], 2, 5),
        ("ErrorType: hessian+as*mc", [9, 13, 7, 4, 12, *[50] * 4], 9, 5),
        ("ErrorType: hessian\nErrorConfLevel: 90", [9, 13, 7, 4, 12], 9, 5 / 1.6448536),
    ],
)
def test_errors_follow_the_sets_own_type(info, members, value, error):
    """By hand. The prediction is proportional to the members' one number."""
    unit = pdffit.predict(PAPER_TABLE, write_set("One", lambda m: 1))["value"].to_numpy()
    found = pdffit.predict(
        PAPER_TABLE, write_set("Own", members.__getitem__, info, len(members)), errors=True
    )
    np.testing.assert_allclose(
        found[["value", "error"]], np.column_stack([unit * value, abs(unit) * error]), rtol=1e-6
    )


@pytest.mark.filterwarnings("ignore:.*has another theory")
def test_what_a_set_cannot_answer():
    with pytest.raises(pdffit.PdffitError, match="Short covers 1 to 4 GeV"):
        pdffit.compare([write_set("Short", lambda m: 1, q=(1, 2, 3, 4))], q=100)
    with pytest.warns(pdffit.PdffitWarning, match="extrapolated to 1.65 GeV"):
        pdffit.predict(PAPER_TABLE, "pdffit_dis_mean_lowQ")
    with pytest.warns(pdffit.PdffitWarning, match="Particle: 211"):
        pdffit.predict(PAPER_TABLE, write_set("Pion", lambda m: 1, "Particle: 211"))
    with pytest.warns(pdffit.PdffitWarning, match="left out below"):
        bands = pdffit.compare(
            [write_set("High", lambda m: 1, x=(0.01, 0.1, 0.5, 1), q=(1, 2, 3, 4))], workers=1
        )
    assert (bands["central"].isna() == (bands["x"] < 0.00999)).all()
    with pytest.raises(pdffit.PdffitError, match="Extrapolator: error"):
        pdffit.load_pdf(write_set("Strict", lambda m: 1, "Extrapolator: error")).xfxQ(21, 1e-8, 5)
    assert pdffit.load_pdf(write_set("Near", lambda m: 2, "Extrapolator: nearest")).xfxQ(
        21, 1e-8, 0.1
    ) == pytest.approx(2)


@pytest.mark.parametrize(
    ("info", "members", "message"),
    [("", [1, 2, 3], "no `ErrorType`"), ("ErrorType: replicas", [1], "too few members")],
)
def test_an_error_that_is_not_known_is_left_empty(info, members, message):
    expected = pdffit.predict(PAPER_TABLE, write_set("One", lambda m: 1))["value"]
    own = write_set("Own", members.__getitem__, info, len(members))
    with pytest.warns(pdffit.PdffitWarning) as said:
        found = pdffit.predict(PAPER_TABLE, own, errors=True)
    assert message in str(said[0].message) and found["error"].isna().all()
    np.testing.assert_allclose(found["value"], expected)


def test_an_unpaired_hessian_member_is_named():
    with pytest.warns(pdffit.PdffitWarning, match="member 3 has no partner"):
        pdffit.predict(PAPER_TABLE, write_set("Odd", float, "ErrorType: hessian", 4), errors=True)


def test_any_object_with_xfxq_is_a_source_with_no_error():
    expected = pdffit.read_fk(PAPER_TABLE).predict(LesHouches())
    np.testing.assert_allclose(pdffit.predict(PAPER_TABLE, LesHouches())["value"], expected)
    found = pdffit.chi2("paper", [LesHouches(), pdffit.load_pdf(TRUTH), TRUTH]).table
    totals = found.query("dataset == 'total'")["chi2_per_point"].tolist()
    assert totals[0] > 1 and totals[1] == pytest.approx(totals[2])


def test_a_list_of_members_is_one_set_and_a_slash_names_one_member(smooth_set):
    count = len(list(smooth_set.glob("*.dat")))
    members = [pdffit.load_pdf(smooth_set, member) for member in range(count)]
    found, expected = (pdffit.predict(PAPER_TABLE, s, errors=True) for s in (members, smooth_set))
    np.testing.assert_allclose(found, expected)
    third = pdffit.predict(PAPER_TABLE, f"{smooth_set}/3")["value"]
    np.testing.assert_allclose(third, pdffit.read_fk(PAPER_TABLE).predict(members[3]))


def test_the_result_of_chi2_is_a_table_in_a_notebook():
    card = small_card(datasets=[{"name": "<b>F2", "fk": PAPER_TABLE}])
    shown = pdffit.chi2(card, TRUTH)._repr_html_()
    assert "<table" in shown and "&lt;b&gt;F2" in shown and "<b>F2" not in shown


def test_a_set_that_stops_short_of_one_is_a_truth_and_falls_to_zero_there():
    write_set("Short", lambda member: 2.0, x=(1e-6, 1e-3, 0.1, 0.98))
    assert pdffit.load_pdf("Short").xfxQ(21, [0.98, 0.99, 1], 2.0) == pytest.approx([2, 1, 0])
    assert len(pdffit.pseudodata({"extends": "paper", "pseudodata": {"truth": "Short"}})) == 1000
    write_set("Half", lambda member: 2.0, x=(1e-6, 1e-3, 0.1, 0.5))
    with pytest.raises(pdffit.PdffitError, match=r"Half ends at x = 0\.5"):
        pdffit.predict(PAPER_TABLE, "Half")


def test_a_list_of_members_is_a_truth_and_a_frame_is_kinematics(smooth_set):
    members = [pdffit.load_pdf(smooth_set, number) for number in range(3)]
    listed, named = (
        pdffit.pseudodata({"extends": "paper", "pseudodata": {"truth": truth, "member": 2}})
        for truth in (members, smooth_set)
    )
    assert listed.equals(named)
    table = pdffit.build_table("paper_q165", listed[:3].rename(columns={"q2": "Q2"}))
    expected = pdffit.read_fk(PAPER_TABLE).predict(members[2])[:3]
    np.testing.assert_allclose(table.predict(members[2]), expected, rtol=1e-4)


def test_predict_convolves_a_grid_with_its_source(reference, nnpdf40):
    """The expected number is PineAPPL's own, as the reference data's README gives it."""
    grid = reference / "imported_grids" / "atlas_w_applgrid.pineappl.lz4"
    assert pdffit.predict(grid, nnpdf40)["value"][0] == pytest.approx(655.977, rel=1e-5)
    with pytest.raises(pdffit.PdffitError, match="does not state an order, αs and masses"):
        pdffit.predict(grid, write_set("Mute", lambda member: 1.0))
