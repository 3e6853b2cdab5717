"""The fit of section 4.2 of arXiv:2005.07039."""

import numpy as np
import pandas as pd
import pytest

import pdffit
from helpers import PAPER_TABLE, TRUTH, LesHouches, small_card


def test_the_shipped_card_recovers_the_truth():
    fit, truth = pdffit.fit("paper", report=False), pdffit.load_pdf(TRUTH)
    assert (fit.summary["n_data"], fit.summary["n_parameters"]) == (1000, 52)
    counts = fit.summary["replicas"]  # About one replica in a hundred has a spike.
    assert counts["kept"] + counts["spikes"] == 100 and counts["spikes"] <= 3
    x = np.geomspace(1e-3, 0.7, 300)
    singlet = sum(truth.xfxQ(pid, x, 1.65) for pid in range(-5, 6) if pid)
    np.testing.assert_allclose(fit.xf("Sigma", x).mean(axis=0), singlet, rtol=0.003)
    x = np.geomspace(0.005, 0.3, 300)
    np.testing.assert_allclose(fit.xf("g", x).mean(axis=0), truth.xfxQ(21, x, 1.65), rtol=0.03)


def test_the_authors_own_fit(reference):
    folder = reference / "nnad"
    dataset = {"name": "F2", "fk": folder / "FK_nCT_nPDF.dat", "data": folder / "F2p_dataCT0.dat"}
    fit = pdffit.fit({"resample": False, "datasets": [dataset]}, report=False)
    chi2 = fit.replicas["chi2_per_point"]
    assert len(chi2) == 100 and chi2.median() <= 1e-5 and chi2.max() <= 1e-4
    theirs = pd.read_csv(folder / "fitted_functions.csv")
    for flavour, low, tolerance in (("Sigma", 1e-3, {"rtol": 0.003}), ("g", 0.005, {"atol": 0.03})):
        rows = theirs[(theirs["flavour"] == flavour) & theirs["x"].between(low, 0.7, "neither")]
        np.testing.assert_allclose(
            fit.xf(flavour, rows["x"]).mean(axis=0), rows["mean"], **tolerance
        )


def test_the_levels_of_pseudodata():
    cards = [small_card(pseudodata={"truth": TRUTH, "level": level}) for level in range(3)]
    zero, one, two = (pdffit.pseudodata(card) for card in cards)
    share = zero["sigma"] / zero["value"]
    assert 0.05 <= share.min() < 0.051 and 0.069 < share.max() <= 0.07
    assert one.equals(two) and one["sigma"].equals(zero["sigma"])
    replica = pdffit.pseudodata(cards[2], replica=3)
    for after, before in ((one, zero), (replica, one)):
        # χ²/N of 1000 unit draws is 1 ± 0.045.
        assert (((after["value"] - before["value"]) / zero["sigma"]) ** 2).mean() == pytest.approx(
            1, abs=0.18
        )


def test_pseudodata_hold_only_the_fitted_flavours():
    class Gluon:
        def xfxQ(self, pid, x, Q):
            return LesHouches().xfxQ(pid, x, Q) * (pid == 21)

    card = small_card(pseudodata={"truth": LesHouches()}, model={"flavours": ["g"]})
    expected = pdffit.read_fk(PAPER_TABLE).predict(Gluon())
    np.testing.assert_allclose(pdffit.pseudodata(card)["value"], expected, rtol=1e-12)


@pytest.mark.parametrize("kind", ["automatic", "numeric"])
@pytest.mark.long
def test_every_kind_of_derivative_takes_the_same_first_steps(kind):
    cards = (
        small_card(replicas=2, minimiser={"iterations": 8, "derivatives": k, "regularisation": 0})
        for k in (kind, "analytic")
    )
    found, expected = (pdffit.fit(card, report=False).replicas["chi2_per_point"] for card in cards)
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def test_any_object_with_xfxq_is_a_truth():
    card = small_card(replicas=1, pseudodata={"truth": LesHouches()}, minimiser={})
    pdffit.fit(card, "fit", report=False)
    assert pdffit.load_fit("fit").xf("g", 0.05) == pytest.approx(
        LesHouches().xfxQ(21, 0.05, 1), rel=0.01
    )
