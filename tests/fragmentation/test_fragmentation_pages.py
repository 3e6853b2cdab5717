"""Pages, tables and studies of fragmentation functions speak of z, and start at z = 0.02."""

import re
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import quad

import pdffit
from pdffit.report.series import plane_points
from pdffit.results.fractions import measured_fractions
from sharing import shared_fit

CARD, TOY = "fragmentation_toy", "Toy_pion_fragmentation"
QUICK = {"workers": 1, "report": False}
pytestmark = pytest.mark.xdist_group("fragmentation_toy")


@pytest.fixture(scope="module")
def toy(tmp_path_factory):
    return shared_fit(tmp_path_factory, "toy_pion", CARD, replicas=6, **QUICK)


def words_of(page):
    """Return a page's text, which must never call the momentum fraction x."""
    text = re.sub(r"(?s)<(style|script|pre).*?</\1>|<[^>]*>", " ", Path(page).read_text())
    assert not re.findall(r".{20}\bx\b.{20}|proton|uminosit", text)
    return text


def test_the_tables_start_at_the_lowest_z_that_is_shown(toy):
    assert (toy.summary["kind"], toy.summary["hadron"]) == ("fragmentation", "pion")
    assert toy.functions["x"].min() == pytest.approx(0.02)
    assert 0.02 <= toy.sensitivity["x"].min() < 0.03
    assert 0.02 <= toy.summary["truth"]["x_min"] < 0.03


def test_the_usual_moment_is_scipys_integral_from_there(toy):
    expected = quad(lambda z: toy.xf("Sigma", z)[0], 0.02, 1)[0]
    assert toy.moment("Sigma", n=2)[0] == pytest.approx(expected, rel=1e-4)
    first = pd.read_csv(toy.folder / "moments.csv").iloc[0]
    assert (first["parton"], first["x_min"], first["q"]) == ("Sigma", 0.02, 5)
    assert first["mean"] == pytest.approx(toy.moment("Sigma", n=2).mean())
    with pytest.raises(pdffit.PdffitError, match=r"not determined below z = 0\.02"):
        toy.moment("g", x_min=1e-3)


def test_a_plot_names_z_and_the_hadron(toy):
    for source in (toy, TOY):
        axes = pdffit.plot(source, "b+", q=5)
        assert axes.get_xlabel() == "z" and 0.0199 < axes.get_xlim()[0] < 0.021
        assert axes.get_ylabel() == "z·D(b⁺ → π⁺ + π⁻) at Q = 5 GeV"


def test_a_momentum_is_placed_at_its_z(toy):
    """z = 2E/√s, with the pion's energy from its momentum and its mass."""
    definition, p = toy.ensemble.definition, np.array([0.2, 3.0])
    spectrum = SimpleNamespace(kinematics={"p": p, "sqrts": np.full(2, 10.0)})
    z, q2 = plane_points(spectrum, measured_fractions(spectrum, definition))
    assert z == pytest.approx(np.hypot(p, 0.13957) / 5, rel=1e-5) and q2 == pytest.approx(100)


@pytest.mark.long
def test_the_page_of_a_fit(toy):
    shutil.copytree(toy.folder, "toy")
    pdffit.write_report("toy", workers=1)
    text = words_of("toy/report.html")
    for words in ("Fragmentation functions at 91.19 GeV", "∫z·D(g → π⁺ + π⁻) dz", "(z, Q²) plane"):
        assert words in text


@pytest.mark.long
def test_charm_data_narrow_the_charm_and_leave_the_down_quark():
    """With 100 replicas, the errors at Q0 become 0.42 and 1.00 of what they were."""
    recipe = {"observable": "dsigma", "hadron": "pion", "tag": "c", "sqrts": 10.52}
    charm = {"name": "charm", "fk": recipe | {"kinematics": "fragmentation_toy_high_z.csv"}}
    pdffit.impact({"extends": CARD, "datasets": [charm]}, "study", replicas=8, workers=1)
    table = pd.read_csv("study/impact.csv")
    assert 0.02 <= table["x"].min() < 0.021
    ratios = table.query("q == 5 and 0.2 < x < 0.6").groupby("parton")["error_ratio"].median()
    assert ratios["c+"] < 0.6 and ratios["d+"] > 0.8
    assert "the momentum from g, for z" in words_of("study/impact.html")


@pytest.mark.long
def test_a_scan_finds_that_the_prior_makes_the_band_of_strangeness():
    """The data have no tag that tells s from d, but they have one for b."""
    pdffit.scan(CARD, {"pseudodata.level": [1]}, "scan", replicas=8, workers=1)
    table = pd.read_csv("scan/prior_share.csv")
    assert 0.02 <= table["x"].min() < 0.021
    shares = table.query("q == 5 and 0.1 < x < 0.5").groupby("parton")["share"].median()
    assert shares["b+"] < 0.5 < shares["s+"]
    assert "at z = 0.02" in words_of("scan/scan.html")


@pytest.mark.long
def test_a_closure_test_covers_the_toy():
    """The ratio is ideally 1. With so few fits, it is known only roughly."""
    found = pdffit.closure(CARD, "closure", fits=5, replicas=16, workers=1)
    assert 0.7 < found["bias_variance_ratio"] < 1.3
    assert list(found["parton_space"]) == ["g", "u+", "d+", "s+", "c+", "b+"]
    assert min(found["pdf_space"]["g"]["x"]) == pytest.approx(0.02)
    assert "Coverage over z" in words_of("closure/report.html")
