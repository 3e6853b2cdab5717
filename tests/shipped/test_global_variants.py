"""`global` with a parameter, and with another form. The figures are those of a prototype."""

import pytest

import pdffit
from pdffit.analysis.parameter_errors import errors_with_pdfs_fixed

HERA = {"318GEV_EM": "EM", "225GEV_EP": "EP460", "251GEV_EP": "EP575"}
HERA |= {"300GEV_EP": "EP820", "318GEV_EP": "EP920"}


def test_the_oblique_parameter_w(global_tables, reference):
    names = {f"HERA_NC_{ours}-*": f"HERACOMBNC{theirs}" for ours, theirs in HERA.items()}
    names["ATLAS_Z0_7TEV_49FB_HIMASS"] = "ATLASZHIGHMASS49FB"
    factors = {key: reference / "smeft" / f"CF_W1p0_{name}.dat" for key, name in names.items()}
    theory = {"parameters": {"W": {"error": 0.1, "factors": factors}}}
    fit = pdffit.fit(
        {"extends": "global", "tolerance": 1, "theory": theory}, replicas=50, report=False
    )
    # These are three times the noise of 50 replicas.
    assert fit.summary["parameters"]["W"]["value"] == pytest.approx(-0.0024, abs=0.0013)
    assert fit.summary["parameters"]["W"]["error"] == pytest.approx(0.0031, rel=0.3)
    assert errors_with_pdfs_fixed(fit.ensemble)["W"] == pytest.approx(0.0030, abs=1e-4)


def test_the_chebyshev_form(global_fit):
    card = {"extends": "global", "model": {"form": "chebyshev"}}
    fit = pdffit.fit(card, replicas=40, report=False)
    assert abs(fit.summary["chi2_per_point"] - global_fit.summary["chi2_per_point"]) < 0.04
    by_gain = ("converged: a further step", "converged: the last step")
    assert fit.replicas["stop"].str.startswith(by_gain).mean() >= 0.95
    # Those stops are at the minimum that a hundredth of the tolerance finds.
    card["minimiser"] = {"tolerance": 1e-3, "prior": fit.summary["prior_scale"]}
    tight = pdffit.fit(card, "tight", replicas=8, report=False).ensemble.predictions
    usual = fit.ensemble.predictions
    assert (((usual[:8] - tight) / usual.std(axis=0)) ** 2).mean() ** 0.5 < 0.03
