"""Impact studies on `global`, with real data. The expected figures are those of a prototype."""

import shutil

import numpy as np
import pandas as pd
import pytest

import pdffit
from figures import show
from pdffit.card.loading import load_card
from pdffit.card.resolve import resolved
from pdffit.card.shapes import USUAL_RANGES
from pdffit.experiment.nnpdf import datasets as nnpdf
from pdffit.inputs.loading import read_inputs

ZEUS = "ZEUS_1JET_319GEV_82PB-1_DIF_ETQ2"


@pytest.fixture
def baseline(global_fit):
    return shutil.copytree(global_fit.folder, "baseline", ignore=shutil.ignore_patterns("plots"))


def zeus_card(reference, **keys):
    grids = sorted(map(str, (reference / "zeus_jets").glob("*.pineappl.lz4")))
    return {"extends": "global", "datasets": [{"nnpdf": ZEUS, "fk": grids} | keys]}


def test_the_zeus_jets_agree_and_change_little(reference, baseline):
    found = pdffit.impact(zeus_card(reference), "zeus", baseline=baseline)["datasets"][ZEUS]
    assert found["n_data"] == 30 and found["before"] == pytest.approx(0.82, abs=0.02)
    rows = pd.read_csv("zeus/impact.csv").query("1e-3 < x < 0.5")
    assert abs(rows["error_ratio"] - 1).max() < 0.05


def test_a_projection_follows_the_gaussian_update(reference, baseline):
    """P − P(C + P)⁻¹P, with P the baseline's covariance of the predictions."""
    card = zeus_card(reference, projected=True, error_scale=0.025)
    pdffit.impact(card, "future", baseline=baseline, replicas=400)
    after, before = pdffit.load_fit("future/fit"), pdffit.load_fit(baseline)
    tables = read_inputs(resolved(load_card(card)), None).observables[-1].tables
    pdfs = [pdffit.load_pdf(before, n + 1) for n in range(before.summary["replicas"]["kept"])]
    members = np.array([np.concatenate([table.predict(pdf) for table in tables]) for pdf in pdfs])
    new = after.predictions.query("dataset == @ZEUS")
    np.testing.assert_allclose(new["value"], members.mean(axis=0), rtol=1e-3)

    measured = nnpdf.load_dataset(ZEUS, None)[0]
    tolerance = before.summary["tolerance"]["value"]
    shifts = (
        tolerance * 0.025 * measured.shifts * (new["value"].to_numpy() / measured.values)[:, None]
    )
    correlated = np.array([source.correlated for source in measured.sources])
    c = shifts[:, correlated] @ shifts[:, correlated].T + np.diag(
        (shifts[:, ~correlated] ** 2).sum(axis=1)
    )
    p = np.cov(members.T)
    expected = np.sqrt(np.diag(p - p @ np.linalg.solve(c + p, p)) / np.diag(p))
    assert np.median(expected) < 0.7  # So a fit that ignored the projection would fail.
    np.testing.assert_allclose(new["std"] / np.sqrt(np.diag(p)), expected, atol=0.1)


def with_and_without_lhcb(replicas, **keys):
    """Both fits have one prior and T = 1, and their replicas are paired."""
    card = {"extends": "global", "tolerance": 1, "replicas": 40, **keys}
    whole = pdffit.fit(card, "whole", replicas=replicas, report=False)
    card |= {"without": "LHCB", "minimiser": {"prior": whole.summary["prior_scale"]}}
    return whole, pdffit.fit(card, "refit", report=False)


def linear_chi2_over_the_refits(whole, refit):
    table = pdffit.chi2({"extends": "global", "only": "LHCB"}, refit, pdf_errors=True).table
    linear = whole.tension.set_index("experiment")["chi2_left_out"]["LHCB"]
    show("χ²/N of LHCb", linear=linear, refit=table["chi2_per_point_with_pdf_errors"].iloc[-1])
    return linear / table["chi2_per_point_with_pdf_errors"].iloc[-1]


def test_the_chi2_of_lhcb_left_out_by_linear_algebra_agrees_with_a_refit(global_tables):
    """The linear algebra has one Gaussian prior, as has a refit whose exponents are fixed."""
    middles = {name: np.mean(ranges, axis=1) for name, ranges in USUAL_RANGES.items()}
    shapes = {name: {"alpha": alpha, "beta": beta} for name, (alpha, beta) in middles.items()}
    whole, refit = with_and_without_lhcb(1, model={"shapes": shapes})
    assert linear_chi2_over_the_refits(whole, refit) == pytest.approx(1, abs=0.1)


def test_the_shipped_card_without_lhcb_by_linear_algebra_and_by_a_refit(global_tables):
    """The figures are those of release 0.5."""
    whole, refit = with_and_without_lhcb(40)
    # The exponents' ranges scatter the refit's replicas more than one Gaussian prior does. Its
    # larger PDF errors give χ²/N = 1.43, where the linear algebra has 1.66.
    assert linear_chi2_over_the_refits(whole, refit) == pytest.approx(1.16, abs=0.08)

    rows = whole.sensitivity.query("experiment == 'LHCB' and 1e-4 < x < 0.8").copy()
    for parton, own in rows.groupby("parton"):
        before, after = (fit.xf(parton, own["x"]) for fit in (whole, refit))
        shifts = (after.mean(axis=0) - before.mean(axis=0)) / before.std(axis=0, ddof=1)
        rows.loc[own.index, "refit"] = shifts
    rows = rows.query("parton in ('g', 'u', 'd', 's', 'ubar', 'dbar', 'sbar', 'c')")
    far_d = rows.eval("parton == 'd' and x > 0.6")
    near, far = rows[~far_d], rows[far_d]
    np.testing.assert_allclose(near["shift"], near["refit"], atol=1)
    # The shifts reach 4σ, and their sizes agree in a fit through the origin.
    slope = near["shift"] @ near["refit"] / (near["refit"] @ near["refit"])
    show("Shifts", slope=slope, largest_difference=abs(near["shift"] - near["refit"]).max())
    show("Shifts of d above x = 0.6", linear=far["shift"].mean(), refit=far["refit"].mean())
    assert slope == pytest.approx(1, abs=0.15)
    # The linear estimate has no positivity, and finds half of d's shift above x = 0.6.
    assert far["refit"].mean() == pytest.approx(-1.8, abs=0.5)
    assert far["shift"].mean() / far["refit"].mean() == pytest.approx(0.52, abs=0.15)


def test_a_fit_without_the_lhc_predicts_it(global_tables):
    later = ["ATLAS_*", "CMS_*", "LHCB_*", "DYE906_*"]
    fit = pdffit.fit({"extends": "global", "without": later}, "before_lhc", report=False)
    card = {"extends": "global", "without": list(fit.summary["datasets"])}
    total = pdffit.chi2(card, fit, pdf_errors=True).table.iloc[-1]
    show(
        "χ²/N",
        plain=total["chi2_per_point"],
        with_pdf_errors=total["chi2_per_point_with_pdf_errors"],
    )
    assert total["n_data"] == 386 and total["chi2_per_point"] > 2.5
    # Release 0.5 had 1.36. Errors that were much too wide would bring it nearer to zero.
    assert 1.27 <= total["chi2_per_point_with_pdf_errors"] <= 1.45
