"""The shipped card `dis`."""

import numpy as np
import pytest

import pdffit
from helpers import ROOT

pytestmark = pytest.mark.long


def test_it_describes_the_data(dis_fit):
    assert (dis_fit.summary["n_data"], dis_fit.summary["n_parameters"]) == (2118, 1007)
    assert dis_fit.summary["chi2_per_point"] == pytest.approx(1.215, abs=0.015)  # As in 0.5.
    assert dis_fit.summary["replicas"]["kept"] >= 0.95 * len(dis_fit.replicas)
    assert dis_fit.replicas["stop"].str.startswith("converged").all()
    assert {"functions_flavour.png", "chi2_datasets.pdf"} <= {
        p.name for p in dis_fit.folder.glob("plots/*")
    }


def test_the_prior_needs_no_file_of_this_installation(dis_fit):
    assert dis_fit.card["closure"]["truth"] == "MSTW2008nlo_central_lowQ"
    assert str(ROOT) not in (dis_fit.folder / "card.yaml").read_text()


def test_it_is_near_nnpdf40_at_100_gev(dis_set, nnpdf40):
    """Without neutrino data, the card measures d + s. The next test has each alone."""
    x, mean = np.geomspace(1e-3, 0.1, 30), pdffit.load_pdf(dis_set)
    for pids in ((1, 3), (2,), (21,)):
        ours, theirs = (sum(pdf.xfxQ(pid, x, 100) for pid in pids) for pdf in (mean, nnpdf40))
        np.testing.assert_allclose(ours, theirs, rtol=0.1)


def test_how_d_and_s_differ_from_nnpdf40(dis_fit, nnpdf40):
    """At x = 0.1 the fit has 10% more d than NNPDF4.0, and 60% less s.

    The shapes are not the cause, since the evolution basis gives 8% and 59%. Without neutrino data
    little holds s, and with `tolerance: measured` it is 0.7 ± 0.4 of NNPDF4.0's.

    The ratios at 100 GeV are those of release 0.5, at x = 0.001, 0.01 and 0.1. The bounds are
    three times the noise of 40 replicas, whose bands are up to 10% for d and 26% for s.
    """
    x = np.array([1e-3, 1e-2, 0.1])
    d, s = (dis_fit.xf(q, x, 100.0).mean(axis=0) / nnpdf40.xfxQ(q, x, 100) for q in "ds")
    assert (abs(d - [0.97, 1.05, 1.10]) < [0.05, 0.03, 0.015]).all(), d
    assert (abs(s - [0.97, 1.07, 0.40]) < [0.08, 0.12, 0.04]).all(), s
