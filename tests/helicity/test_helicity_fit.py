"""The shipped helicity fit, and every other feature with it."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import pdffit
from helpers import TRUTH, write_set
from pdffit.card.loading import load_card

TOY = "LesHouches_helicity_lowQ"
SMALL = {"extends": "helicity", "only": ["COMPASS15", "axial_charges"]}


def test_it_describes_the_data_and_finds_the_known_moments(helicity_fit):
    """An independent implementation of the same fit found 0.27 ± 0.08 and 0.36 ± 0.58."""
    summary = helicity_fit.summary
    assert summary["n_data"] == 203 + 2 and summary["chi2_per_point"] < 0.9
    assert summary["replicas"]["kept"] == 100 and not summary["replicas"]["unconverged"]
    table = pd.read_csv(helicity_fit.folder / "moments.csv").set_index(["parton", "x_min"])
    for parton, value, error in (("Sigma", 0.27, 0.08), ("g", 0.36, 0.58)):
        row = table.loc[parton, 1e-3]
        assert abs(row["mean"] - value) < error / 3 and abs(row["std"] / error - 1) < 1 / 3
    assert helicity_fit.moment("g").mean() == pytest.approx(row["mean"], rel=1e-6)


def test_the_mean_keeps_within_the_unpolarised_partons(helicity_fit):
    x, bound = np.geomspace(2e-5, 0.8, 60), pdffit.load_pdf("pdffit_global_positive_lowQ")
    evolved = helicity_fit.partons.at(x, np.full(x.size, 5**0.5))
    for name, rows in {"g": [7], "u+": [5, 9], "d+": [6, 8], "s+": [4, 10]}.items():
        share = abs(evolved[:, rows].sum(axis=1)) / abs(bound.xfxQ2(name, x, 5)).clip(min=1e-4)
        assert share.mean(axis=0).max() < 1 and np.percentile(share, 99) < 1.02, name


def test_a_moment_is_scipys_integral_for_either_kind(helicity_fit, smooth_fit):
    for fit, n in ((helicity_fit, 1), (smooth_fit, 2)):
        expected = quad(lambda x, f=fit, n=n: x ** (n - 2) * f.xf("g", x)[3], 3e-3, 1, limit=200)[0]
        assert fit.moment("g", fit.q0, 3e-3, n)[3] == pytest.approx(expected, rel=1e-4)
    with pytest.raises(pdffit.PdffitError, match="x_min from 1e-09"):
        smooth_fit.moment("g", x_min=0)


@pytest.mark.long
def test_the_eic_narrows_the_gluons_moment(helicity_fit):
    shutil.copytree(helicity_fit.folder, "fits/helicity")
    found = pdffit.impact("helicity_eic")
    assert sum(own["n_data"] for own in found["datasets"].values() if own["is_new"]) == 377
    (own,) = (row for row in found["moments"] if (row["parton"], row["x_min"]) == ("g", 1e-3))
    assert 0.12 < own["error_after"] / own["error_before"] < 0.4


@pytest.mark.long
def test_a_closure_test_covers_the_toy():
    found = pdffit.closure("helicity", fits=8, replicas=20)
    assert list(found["parton_space"]) == ["g", "u+", "d+", "s+"]
    assert 0.6 < np.mean([own["coverage"] for own in found["parton_space"].values()]) < 0.9


def test_jobs_give_the_same_replicas_and_their_set_gives_their_chi2():
    whole = pdffit.fit(SMALL, "whole", replicas=3, report=False)
    for numbers in ("3-3", "1-2"):
        parts = pdffit.fit(SMALL, "parts", replicas=numbers, report=False)
    np.testing.assert_array_equal(parts.ensemble.predictions, whole.ensemble.predictions)
    info = (pdffit.export(whole, "Spin") / "Spin.info").read_text()
    assert "Polarized: true\n" in info and "ForcePositive: 0\n" in info and "q + qbar" in info
    found = pdffit.chi2(SMALL, ["Spin/2", "whole/2"]).points
    one, other = (own["prediction"].to_numpy() for _, own in found.groupby("source"))
    np.testing.assert_allclose(one, other, rtol=1e-3, atol=1e-4)
    with pytest.raises(pdffit.PdffitError, match="may be negative"):
        pdffit.export(whole, "Clipped", positive=True)


def test_mixed_kinds_are_refused_if_marked_and_else_warned_of(helicity_fit, smooth_fit):
    for call in (
        lambda: pdffit.compare([helicity_fit, smooth_fit]),
        lambda: pdffit.plot([smooth_fit, TOY], "g"),
        lambda: pdffit.chi2("helicity", smooth_fit),
        lambda: pdffit.predict("paper_F2.pineappl.lz4", TOY),
        lambda: pdffit.pseudodata("paper", truth=TOY),
    ):
        with pytest.raises(pdffit.PdffitError, match=r"is of the kind .*, and .* of the kind"):
            call()
    with pytest.warns(pdffit.PdffitWarning, match=f"{TRUTH} looks like a set of the kind unpol"):
        pdffit.plot([TOY, TRUTH], "g", q=2)
    with pytest.raises(pdffit.PdffitError, match="no luminosities"):
        pdffit.compare(TOY, sqrts=7000)
    assert pdffit.plot([TOY, write_set("Zero", lambda _: 0)], "u+").get_ylabel().startswith("x·Δu⁺")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"model": {"sum_rules": True}}, "no `sum_rules`"),
        ({"theory": {"alphas": "fit"}}, "no variations"),
    ],
)
def test_what_the_kind_lacks_is_refused(keys, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        load_card({"extends": "helicity", **keys})


@pytest.mark.filterwarnings("ignore:.*(members are there|has another theory)")
def test_jams_set_is_evolved_down_and_compared(reference, helicity_fit):
    """The set starts at 1.14 GeV. Evolved down and up again, it must be itself."""
    jam = reference / "helicity" / "JAM25-PPDF_proton_nlo"
    theory = {"kind": "helicity", "order": "NLO", "q0": 1.0, "mc": 1.28, "mb": 4.18}
    x = np.array([0.01, 0.1, 0.3])
    table = pdffit.build_table(theory, {"x": x, "q2": 1.3001}, observable="xf", partons=["u+", "g"])
    expected = [pdffit.load_pdf(jam).xfxQ2(name, x, 1.3001) for name in ("u+", "g")]
    np.testing.assert_allclose(pdffit.predict(table, jam)["value"], np.ravel(expected), rtol=2e-3)
    bands = pdffit.compare([helicity_fit, jam], q=10**0.5, card=SMALL | {"without": "axial*"})
    assert list(bands["flavour"].unique()) == ["g", "Sigma", "u+", "d+", "s+"]
    assert pd.read_csv("comparison/chi2.csv")["chi2_per_point"].max() < 1.5
    with pytest.warns(pdffit.PdffitWarning, match=r"starts at x = 1e-06.* 2 of 205"):
        assert len(pdffit.pseudodata("helicity", truth=jam)) == 205
