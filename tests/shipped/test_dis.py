"""The shipped card `dis`."""

import numpy as np
import pytest

import pdffit
from helpers import ROOT

pytestmark = pytest.mark.long


def test_it_describes_the_data(dis_fit):
    assert (dis_fit.summary["n_data"], dis_fit.summary["n_parameters"]) == (2118, 1007)
    assert dis_fit.summary["chi2_per_point"] <= 1.23
    assert dis_fit.summary["replicas"]["kept"] >= 0.95 * len(dis_fit.replicas)
    assert dis_fit.replicas["stop"].str.startswith("converged").all()
    assert {"functions_flavour.png", "chi2_datasets.pdf"} <= {
        p.name for p in dis_fit.folder.glob("plots/*")
    }


def test_the_prior_needs_no_file_of_this_installation(dis_fit):
    assert dis_fit.card["closure"]["truth"] == "MSTW2008nlo_central_lowQ"
    assert str(ROOT) not in (dis_fit.folder / "card.yaml").read_text()


def test_it_is_near_nnpdf40_at_100_gev(dis_set, nnpdf40):
    """Without neutrino data, the card measures d + s, and the prior shares that out."""
    x, mean = np.geomspace(1e-3, 0.1, 30), pdffit.load_pdf(dis_set)
    for pids in ((1, 3), (2,), (21,)):
        ours, theirs = (sum(pdf.xfxQ(pid, x, 100) for pid in pids) for pdf in (mean, nnpdf40))
        np.testing.assert_allclose(ours, theirs, rtol=0.1)
