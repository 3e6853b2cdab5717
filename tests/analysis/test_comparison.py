"""Sources side by side."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import pdffit
from browser import check_in_browser
from helpers import (
    SMOOTH,
    cli,
    write,
    write_set,
)

pytestmark = pytest.mark.long


def test_a_comparison_has_scales_luminosities_distances_and_chi2(smooth_fit, smooth_set):
    other = write_set("Other", lambda m: 1 + m, "ErrorType: symmhessian", 2)
    cli(
        "compare",
        smooth_fit.folder,
        other,
        "-q",
        2,
        "-q",
        100,
        "--card",
        write("card.yaml", SMOOTH),
    )
    rows = pd.read_csv("comparison/comparison.csv").query(
        "flavour == 'g' and x == 0.1 and q == 100"
    )
    values = smooth_fit.xf("g", 0.1, 100)
    assert rows["distance"].tolist() == pytest.approx(
        [0, (1 - values.mean()) / np.hypot(1, values.std(ddof=1))], rel=1e-3
    )
    assert pd.read_csv("comparison/chi2.csv")["chi2_per_point"][1] == pytest.approx(
        smooth_fit.summary["chi2_per_point"]
    )

    # Each channel by adaptive quadrature of the smooth_set set. A fit's is that of its mean.
    pdf, quarks = pdffit.load_pdf(smooth_set), [pid for pid in range(-5, 6) if pid]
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


def test_compare_gives_a_fit_and_its_set_the_same_band(dis_fit, dis_set):
    bands = pdffit.compare([dis_fit, dis_set], q=10.0).query("flavour == 'g' and x < 0.3")
    ours, theirs = (
        bands[bands["source"] == name][["central", "high"]] for name in ("dis", "MyFit")
    )
    np.testing.assert_allclose(ours, theirs, rtol=2e-3)


def test_the_luminosities_of_flat_partons_are_a_logarithm():
    """With x·f = c for g, u and ū, each ordered pair gives c²·ln(s/M²)/M², by hand."""
    pdffit.compare(write_set("Flat", lambda member: 0.5), sqrts=1000, workers=1)
    found = pd.read_csv("comparison/luminosities.csv")
    pairs = found["channel"].map({"gg": 1, "qg": 4, "qq": 4, "qqbar": 2})
    expected = pairs * 0.25 * np.log(1e6 / found["mass"] ** 2) / found["mass"] ** 2
    np.testing.assert_allclose(found["central"], expected, rtol=1e-9)
