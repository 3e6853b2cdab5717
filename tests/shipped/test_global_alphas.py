"""αs from `global`. The expected figures are those of an independent prototype."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdffit
from browser import check_in_browser
from figures import show
from pdffit.fk.cfactors import read_cfactors
from peers import convolve_grid

pytestmark = pytest.mark.xdist_group("global alphas")


@pytest.fixture(scope="module")
def fit(global_tables, tmp_path_factory):
    return pdffit.fit("global_alphas", tmp_path_factory.mktemp("global_alphas") / "fit")


def test_with_missing_orders(fit):
    assert fit.summary["alphas"]["value"] == pytest.approx(0.1194, abs=7e-4)
    assert 0.0009 < fit.summary["alphas"]["error"] < 0.0015
    assert fit.tension.set_index("experiment")["shift_alphas"]["CMS"] == pytest.approx(
        -0.002, abs=4e-4
    )
    assert len(fit.ensemble.definition.missing_orders) == 16
    check_in_browser(fit.folder / "report.html")


def test_without_them(global_tables):
    card = {"extends": "global", "tolerance": 1, "theory": {"alphas": "fit"}}
    found = pdffit.fit(card, report=False).summary
    assert found["alphas"]["value"] == pytest.approx(0.1190, abs=4e-4)
    assert found["alphas"]["error"] == pytest.approx(0.0005, rel=0.3)


def test_a_closure_test_recovers_another_alphas_with_pulls_of_the_right_size(global_tables):
    """The bounds on the pulls and the scatter hold 99% of simulated tests with honest errors.

    Those have Gaussian fits and replicas. With only eight replicas, their median rms pull is 1.21.
    Release 0.5 gave 1.21, with a scatter and an error of 0.00045 each.
    """
    card = {"extends": "global", "theory": {"alphas": "fit"}}
    found = pdffit.closure(card, alphas=0.120, fits=24, replicas=8)["alphas"]
    # One fit has the error 0.0005, so this is three errors of the mean.
    assert found["mean"] == pytest.approx(0.120, abs=3 * 0.0005 / 24**0.5)
    error = np.sqrt(np.mean(np.square(found["errors"])))
    show("αs", mean=found["mean"], error=error, rms_pull=found["rms_pull"])
    assert 0.73 < found["rms_pull"] < 2.05 and 0.66 < np.std(found["values"], ddof=1) / error < 1.53
    assert error == pytest.approx(0.00045, rel=0.16)  # All the replicas measure it to 5.5%.


class Neopdf:
    """A member as the independent reader has it."""

    def __init__(self, name, member):
        from neopdf.pdf import PDF

        # On a miss, NeoPDF would try to download the set.
        assert Path(os.environ["NEOPDF_DATA_PATH"], name, f"{name}_{member:04d}.dat").exists()
        self.pdf = PDF.mkPDF(name, member)

    def xfxQ(self, pid, x, q):
        return 0.0 if abs(pid) in (6, 22) else self.pdf.xfxQ2(pid, x, q**2)

    def alphasQ(self, q):
        return self.pdf.alphasQ2(q**2)


def test_an_exported_member_gives_its_replicas_prediction(
    fit, reference, global_tables, nnpdf40, monkeypatch
):
    """NeoPDF reads the member, and PineAPPL convolves the grid. Top pairs depend most on αs."""
    monkeypatch.setenv("NEOPDF_DATA_PATH", str(pdffit.export(fit, "Set").absolute().parent))
    kept = fit.replicas.query("status == 'ok'").reset_index()
    index = int(abs(kept["alphas"] - 0.118).argmax())
    member = Neopdf("Set", index + 1)
    assert member.alphasQ(91.2) == pytest.approx(kept["alphas"][index], abs=2e-6)
    grid = reference / "nnpdf40" / "grids" / "CMS_TTB_5TEV_TOT.pineappl.lz4"
    factor = read_cfactors(global_tables / "cfactor" / "CF_QCD_CMS_TTB_5TEV_TOT.dat")
    point = pd.Index(fit.predictions["dataset"]).get_loc("CMS_TTBAR_5TEV_TOT_X-SEC")
    expected = fit.ensemble.predictions[index, point]
    # The C-factor is the order after the grid's, at αs = 0.118. It scales as σ₀·αs².
    lo, nlo = (convolve_grid(grid, member, loops) for loops in (1, 2))
    ratio = member.alphasQ(172.5) / nnpdf40.alphasQ(172.5)
    nnlo = (factor - 1) * (lo + (nlo - lo) / ratio) * ratio**2
    show("Top pairs", difference=abs((nlo + nnlo) / expected - 1).max())
    assert nlo + nnlo == pytest.approx(expected, rel=3e-3)
