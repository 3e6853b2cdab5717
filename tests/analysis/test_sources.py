"""Fits and sets as PDFs: predictions, χ², comparisons and exports."""

import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import pdffit
from browser import check_in_browser
from helpers import PAPER_TABLE, TRUTH, LesHouches, cli, small_card, write, write_set
from pdffit.analysis.hessian import principal_components
from pdffit.pdf.lhagrid import read_info

pytestmark = [pytest.mark.xdist_group("sources"), pytest.mark.long]
CARD = small_card(
    replicas=12, minimiser={}, model={"hidden": [50], "start": "spread", "activation": "tanh"}
)


@pytest.fixture(scope="module")
def fit(tmp_path_factory):
    return pdffit.fit(CARD, tmp_path_factory.mktemp("sources") / "fit", report=False)


@pytest.fixture(scope="module")
def exported(fit):
    return pdffit.export(fit, fit.folder.parent / "Set")


def test_a_fit_and_its_set_predict_what_the_fit_did(fit, exported):
    own = pd.read_csv(io.StringIO(cli("predict", PAPER_TABLE, fit.folder, "--errors")))
    assert list(own) == ["bin", "value", "error"]
    np.testing.assert_allclose(own[["value", "error"]], fit.predictions[["mean", "std"]], rtol=1e-9)
    np.testing.assert_allclose(pdffit.read_fk(PAPER_TABLE).predict(fit), own["value"], rtol=1e-9)
    theirs = pdffit.predict(PAPER_TABLE, exported, errors=True)
    np.testing.assert_allclose(theirs["value"], own["value"], rtol=1e-3)
    np.testing.assert_allclose(theirs["error"], own["error"], rtol=1e-2)
    members = (pdffit.predict(PAPER_TABLE, source, member=3)["value"] for source in (fit, exported))
    np.testing.assert_allclose(*members, rtol=1e-3)


def test_a_fit_gives_any_parton_at_any_scale(fit, exported):
    x, q = np.array([[0.003], [0.2]]), [1.65, 3.0, 500.0]
    for name, pid in (("g", 21), ("ubar", -2), ("b", 5)):
        found = fit.xf(name, x, q)
        np.testing.assert_allclose(
            found[4], pdffit.load_pdf(exported, 5).xfxQ(pid, x, q), rtol=1e-3
        )
        np.testing.assert_allclose(fit.xfxQ(name, x, q), found.mean(axis=0), rtol=1e-3)
    for arguments, message in ((("T3", 0.1), "no flavour"), (("g", 0.1, 1.0), "Use 1.65 to")):
        with pytest.raises(pdffit.PdffitError, match=message):
            fit.xf(*arguments)


def test_a_fit_is_a_truth_and_a_t0(fit):
    for truth in (fit, fit.folder):
        values = pdffit.pseudodata(small_card(pseudodata={"truth": truth}))["value"]
        np.testing.assert_allclose(values, fit.predictions["mean"], rtol=1e-9)
    fit.predictions[["value", "sigma"]].assign(norm="3%").to_csv("data.csv", index=False)
    entry = {"name": "F2", "fk": PAPER_TABLE, "data": "data.csv", "systematics": {"norm": {}}}
    again = pdffit.fit(
        {"datasets": [entry], "t0": fit.folder, "model": CARD["model"]}, replicas=1, report=False
    )
    np.testing.assert_allclose(again.ensemble.central.errors.t0, fit.predictions["mean"], rtol=1e-9)


def test_chi2_of_a_fit_is_its_summary(fit):
    printed = cli("chi2", write("card.yaml", CARD), fit.folder, TRUTH, "-o", "chi2.csv")
    table = pd.read_csv("chi2.csv")
    assert (
        list(table) == ["source", "dataset", "n_data", "chi2_per_point"]
        and printed.count("total") == 2
    )
    assert table["dataset"].tolist() == ["F2", "total"] * 2
    assert table["chi2_per_point"][1] == pytest.approx(fit.summary["chi2_per_point"], rel=1e-10)
    points = pdffit.chi2(CARD, TRUTH).points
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


def test_partons_by_name():
    pdf = pdffit.load_pdf(TRUTH)
    assert pdf.xfxQ("g", 0.1, 2) == pdf.xfxQ("21", 0.1, 2) == pdf.xfxQ(0, 0.1, 2) > 0
    assert pdf.xfxQ("ubar", 0.1, 2) == pdf.xfxQ(np.int64(-2), 0.1, 2) > 0
    for wrong in ("gluon", [1, 2], 1.5, None):
        with pytest.raises(pdffit.PdffitError, match="is no parton"):
            pdf.xfxQ(wrong, 0.1, 2)


def test_a_comparison_has_scales_luminosities_distances_and_chi2(fit, exported):
    other = write_set("Other", lambda m: 1 + m, "ErrorType: symmhessian", 2)
    cli("compare", fit.folder, other, "-q", 2, "-q", 100, "--card", write("card.yaml", CARD))
    rows = pd.read_csv("comparison/comparison.csv").query(
        "flavour == 'g' and x == 0.1 and q == 100"
    )
    values = fit.xf("g", 0.1, 100)
    assert rows["distance"].tolist() == pytest.approx(
        [0, (1 - values.mean()) / np.hypot(1, values.std(ddof=1))], rel=1e-3
    )
    assert pd.read_csv("comparison/chi2.csv")["chi2_per_point"][1] == pytest.approx(
        fit.summary["chi2_per_point"]
    )

    # Each channel by adaptive quadrature of the exported set. A fit's is that of its mean.
    pdf, quarks = pdffit.load_pdf(exported), [pid for pid in range(-5, 6) if pid]
    rows = pd.read_csv("comparison/luminosities.csv").query("source == 'fit'")

    def integrand(log_x, mass, channel):
        x, tau = np.exp(log_x), (mass / 13600) ** 2
        a, b = np.array(
            [pdf.xfxQ(pid, [x, tau / x], mass) / [x, tau / x] for pid in (21, *quarks)]
        ).T
        pairs = {
            "gg": a[0] * b[0],
            "qg": a[0] * b[1:].sum() + a[1:].sum() * b[0],
            "qq": a[1:].sum() * b[1:].sum(),
        }
        return pairs.get(channel, a[1:] @ b[:0:-1]) / 13600**2

    for row in rows[rows["mass"].between(400, 5000)].iloc[::7].itertuples():
        low = 2 * np.log(row.mass / 13600)
        expected = quad(integrand, low, 0, (row.mass, row.channel), epsabs=0, epsrel=1e-4)[0]
        assert row.central == pytest.approx(expected, rel=1e-3, abs=0)
    check_in_browser(Path("comparison/comparison.html"))


def test_all_components_give_the_replicas_errors_exactly(fit):
    found = pdffit.predict(PAPER_TABLE, pdffit.export(fit, "Hessian", hessian=11), errors=True)
    np.testing.assert_allclose(found["error"], fit.predictions["std"], rtol=1e-2)
    info = read_info(Path("Hessian/Hessian.info"))
    assert (
        info.number("PdffitVarianceKept", 0) == pytest.approx(1)
        and info.text("ErrorType") == "symmhessian"
    )
    assert (info.text("AlphaS_FlavorScheme"), info.number("AlphaS_NumFlavors", 0)) == (
        "variable",
        5,
    )
    assert "11 principal components" in cli(
        "export", fit.folder, "-o", "New", "--hessian", 12, ok=False
    )
    assert "Drop --positive" in cli(
        "export", fit.folder, "-o", "New", "--hessian", 2, "--positive", ok=False
    )


def test_positive_and_force(fit, exported):
    write_set("Set", lambda m: 1, members=20)
    assert "--force" in cli("export", fit.folder, "-o", "Set", ok=False)
    assert "clipping changes" in cli("export", fit.folder, "-o", "Set", "--force", "--positive")
    before, after = (
        np.array([pdffit.load_pdf(s, m).subgrids[0].values for m in range(1, 13)])
        for s in (exported, "Set")
    )
    assert (
        before.min() < 0
        and (after == before.clip(min=0)).all()
        and len(list(Path("Set").iterdir())) == 14
    )
    write("Set/notes.txt", "mine")
    assert "Choose another name" in cli("export", fit.folder, "-o", "Set", "--force", ok=False)


@pytest.mark.filterwarnings("ignore:No table depends on T24")
def test_an_export_that_cannot_reproduce_the_fit_says_so(fit):
    with pytest.warns(
        pdffit.PdffitWarning, match="order LO against NLO; alphas 0.13 against 0.118"
    ):
        pdffit.export(fit, "Other", theory={"order": "LO", "q0": 1.65, "alphas": 0.13})
    wide = pdffit.fit(
        CARD | {"model": CARD["model"] | {"flavours": ["Sigma", "g", "T24"]}},
        replicas=1,
        report=False,
    )
    with pytest.warns(pdffit.PdffitWarning, match="takes no T24"):
        pdffit.export(wide, "Wide")


def test_a_set_from_q0_at_the_charm_mass_gives_its_table_back():
    table = pdffit.build_table({"order": "NNLO", "q0": 1.51}, {"x": [0.01, 0.1, 0.4], "q2": 20.0})
    pdffit.write_fk(table, "table.pineappl.lz4")
    card = {
        "datasets": [{"name": "a", "fk": "table.pineappl.lz4"}],
        "pseudodata": {"truth": LesHouches()},
    }
    fit = pdffit.fit(card, "fit", replicas=1, report=False)
    np.testing.assert_allclose(
        table.predict(pdffit.load_pdf(pdffit.export(fit, "Set"))),
        fit.predictions["mean"],
        rtol=1e-4,
    )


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


def test_one_replica_has_no_spread():
    one = pdffit.fit(small_card(), replicas=1, workers=1)
    assert one.functions["std"].isna().all() and one.predictions["std"].isna().all()


def test_hessian_members_and_their_signs_do_not_depend_on_the_order_of_the_replicas():
    rng = np.random.default_rng(0)
    values = rng.normal(size=(10, 30))
    one, other = (
        principal_components(v, v).members(v, 9) for v in (values, rng.permutation(values))
    )
    np.testing.assert_allclose(one, other, atol=1e-10)


def test_an_unpaired_hessian_member_is_named():
    with pytest.warns(pdffit.PdffitWarning, match="member 3 has no partner"):
        pdffit.predict(PAPER_TABLE, write_set("Odd", float, "ErrorType: hessian", 4), errors=True)


def test_the_loss_of_a_hessian_set_is_that_of_its_errors(fit):
    output = cli("export", fit.folder, "-o", "Few", "--hessian", 3)
    loss = 1 - pdffit.predict(PAPER_TABLE, "Few", errors=True)["error"] / fit.predictions["std"]
    said = re.search(r"all bins of the tables are up to (\d+)% too small", output)
    assert int(said[1]) == pytest.approx(100 * loss.max(), abs=1)
    assert "Warning: With 3 components" in output
