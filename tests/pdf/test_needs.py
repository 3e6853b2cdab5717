"""What a source holds is compared with what is needed, whichever way the source comes in."""

import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import beta

import pdffit
from helpers import PAPER_TABLE, small_card
from pdffit.pdf.interpolation import Subgrid
from pdffit.pdf.lhagrid import write_set
from pdffit.pdf.needs import Holdings, Needs, check_needs
from pdffit.pdf.toy import ToyProton

LIGHT = (-3, -2, -1, 21, 1, 2, 3)
THEORY = {"OrderQCD": 1, "NumFlavors": 5, "MCharm": 1.3, "MBottom": 4.75, "AlphaS_MZ": 0.118}
HELD = Holdings("Set", 1.0, 100.0, 1e-5, 2212, frozenset(LIGHT), {4: 1.5, 5: 4.9}, ())


def toy_set(pids=LIGHT, x_min=1e-7, q_min=1.0, particle=2212, info=None):
    """The toy proton at every scale. A code such as 902 gets the values of the quark 2."""
    x = np.append(np.geomspace(x_min, 0.1, 30, endpoint=False), np.linspace(0.1, 1, 19))
    xf = np.transpose([ToyProton().xfxQ(pid % 900 if pid > 0 else pid, x, 1) for pid in pids])
    grid = Subgrid(x, q_min * np.array([1, 2, 3, 4.0]), pids, np.stack([xf] * 4, axis=1))
    write_set(Path("Toy"), {"ErrorType": "replicas", **(info or {})}, [(0, [grid])])
    keys = Path("Toy/Toy.info")
    keys.write_text(keys.read_text().replace("Particle: 2212", f"Particle: {particle}"))
    return "Toy"


def as_object(name):
    """Stand in for an lhapdf.PDF, with the members that LHAPDF 6.5.6 has."""
    pdf = pdffit.load_pdf(name)
    return SimpleNamespace(
        xfxQ=pdf.xfxQ,
        xMin=pdf.x_min,
        flavors=lambda: [*pdf.subgrids[0].pids],
        info=lambda: SimpleNamespace(get_entry={"Particle": pdf.particle}.get),
    )


USES = {
    "predict": lambda name: pdffit.predict(PAPER_TABLE, name),
    "object": lambda name: pdffit.predict(PAPER_TABLE, as_object(name)),
    "table": lambda name: pdffit.read_fk(PAPER_TABLE).predict(pdffit.load_pdf(name)),
    "chi2": lambda name: pdffit.chi2("paper", name),
    "truth": lambda name: pdffit.pseudodata(small_card(pseudodata={"truth": name})),
}


@pytest.mark.parametrize("use", USES)
def test_each_use_passes_the_gate(use):
    USES[use](toy_set())
    with pytest.raises(pdffit.PdffitError, match=r"no quarks.*901, 902, 903"):
        USES[use](toy_set((21, 901, 902, 903)))
    for flaw, message in [
        ({"pids": (-2, -1, 21, 1, 2)}, "no column for sbar, s"),
        ({"pids": (-3, -2, -1, 1, 2, 3)}, "no column for g"),
        ({"particle": 2112}, "Particle: 2112"),
        ({"x_min": 0.05}, "starts at x = 0.05, and is extrapolated"),
    ]:
        with pytest.warns(pdffit.PdffitWarning, match=message):
            USES[use](toy_set(**flaw))


@pytest.mark.parametrize("use", ["predict", "truth"])
def test_a_set_that_is_evolved_down_is_checked_as_it_was(use):
    name = toy_set(x_min=0.05, q_min=1.8, particle=321, info=THEORY)
    with pytest.warns(pdffit.PdffitWarning) as said:
        USES[use](name)
    text = " ".join(str(each.message) for each in said)
    assert all(part in text for part in ("Particle: 321", "x = 0.05", "no column for cbar, c"))


def test_a_comparison_and_a_plot_ask_for_what_they_draw():
    name = toy_set((21, 901, 902))
    with pytest.raises(pdffit.PdffitError, match="no quarks"):
        pdffit.compare([name], workers=1)
    with pytest.raises(pdffit.PdffitError, match="no quarks"):
        pdffit.plot(name, "uv")
    assert pdffit.plot(name, "g").lines


def test_a_heavy_quark_is_missed_only_above_its_mass_and_where_it_is_needed():
    check_needs(HELD, Needs([1.5]))
    check_needs(HELD, Needs([50.0], ["T3", "g", 22]))
    with pytest.warns(pdffit.PdffitWarning, match=r"no column for cbar, c\."):
        check_needs(HELD, Needs([1.0, 3.0]))
    with pytest.warns(pdffit.PdffitWarning, match=r"no column for cbar\."):
        check_needs(HELD._replace(pids=HELD.pids | {4}), Needs([1.0]))


def test_the_particle_is_the_one_that_is_needed():
    check_needs(HELD._replace(particle=211), Needs([1.0], particle=211))
    with pytest.warns(pdffit.PdffitWarning, match="Particle: 2212.*particle 211"):
        check_needs(HELD, Needs([1.0], particle=211))


def test_a_continuation_in_x_is_judged_by_its_share():
    """The integral of x^a/x from `low` to 1 lacks the share low^a: 1e-5 for a = 1, 1% for 0.4."""
    needs = Needs([1.0], x_min=1e-9)
    check_needs(HELD, needs, lambda low: 1 - low ** np.array([1.0, 1.0]))
    with pytest.warns(pdffit.PdffitWarning, match="over 0.1% of 1 of 2 predictions"):
        check_needs(HELD, needs, lambda low: 1 - low ** np.array([1.0, 0.4]))
    with pytest.warns(pdffit.PdffitWarning, match="extrapolated to x = 1e-09"):
        check_needs(HELD, needs)


def test_the_shipped_helicity_truth_reaches_low_enough_for_the_axial_charges():
    """The table reaches below the set. Euler's beta function gives a3 of the set's formulae."""
    up, down = beta(0.7, 4) + 3 * beta(1.7, 4), beta(0.7, 5) + 4 * beta(1.7, 5)
    found = pdffit.predict("helicity_charges.pineappl.lz4", "LesHouches_helicity_lowQ")
    assert found["value"][0] == pytest.approx(1.3 * up + 0.5 * down + 0.02 * beta(0.3, 8), rel=2e-3)


def test_a_fit_says_which_needed_flavours_it_left_out(smooth_fit, caplog):
    pdffit.predict(PAPER_TABLE, smooth_fit)
    assert "left out" not in caplog.text
    pdffit.predict(shutil.copy(pdffit.read_fk(PAPER_TABLE).origin, "new.pineappl.lz4"), smooth_fit)
    assert "left out T3" in caplog.text


@pytest.mark.long
def test_an_export_does_not_hide_that_a_set_was_continued():
    with pytest.warns(pdffit.PdffitWarning, match="starts at x = 0.001, .* to x = 1e-09"):
        pdffit.export(toy_set(x_min=1e-3), "Wider", theory="dis_fonll", workers=1)


@pytest.mark.long
def test_an_export_keeps_the_particle_and_the_flavours_that_were_left_out(smooth_set, caplog):
    with pytest.warns(pdffit.PdffitWarning, match="Particle: 211"):
        pdffit.export(toy_set(x_min=1e-9, particle=211), "Pion", theory="dis_fonll", workers=1)
    assert "Particle: 211\n" in Path("Pion/Pion.info").read_text()
    pdffit.predict(PAPER_TABLE, smooth_set)
    assert "left out T3" in caplog.text
