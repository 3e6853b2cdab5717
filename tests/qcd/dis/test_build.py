import numpy as np
import pytest
from scipy.integrate import quad

import pdffit
from figures import assert_close
from helpers import PAPER_TABLE, LesHouches, evolution_of
from pdffit.experiment.nnpdf import datasets as nnpdf

TOY = LesHouches()
BORN = {"order": "LO", "q0": 4.0, "target_mass": 0, "x_step": 0.25}
X, Y, Q2 = np.array([0.003, 0.1, 0.5]), 0.6, 16.0


def at_q0(theory=BORN, **process):
    """At leading order and Q = Q0 the parton model is exact."""
    return pdffit.build_table(theory, {"x": X, "q2": Q2, "y": Y}, workers=1, **process).predict(TOY)


def parton(pid, x=X):
    return TOY.xfxQ(pid, x, None)


@pytest.mark.parametrize(("lepton", "sign"), [("e-", 1), ("e+", -1)])
def test_cross_sections_match_the_parton_model(lepton, sign):
    """From helicity amplitudes. A light Z makes γZ and Z exchange large at this Q²."""
    sin2, propagator, expected = 0.23126, Q2 / (Q2 + 5.0**2), 0
    for pid, charge, isospin in ((2, 2 / 3, 0.5), (1, -1 / 3, -0.5), (3, -1 / 3, -0.5)):
        for left_lepton, left_quark in np.ndindex(2, 2):
            couplings = (-0.5 * left_lepton + sin2) * (isospin * left_quark - charge * sin2)
            amplitude = -charge + couplings * propagator / (sin2 * (1 - sin2))
            flat = sign * (pid if left_lepton == left_quark else -pid)
            expected += amplitude**2 / 2 * (parton(flat) + (1 - Y) ** 2 * parton(-flat))
    found = at_q0(BORN | {"mz": 5.0}, observable="sigma_r", lepton=lepton)
    np.testing.assert_allclose(found, expected / (1 + (1 - Y) ** 2), rtol=1e-3)
    charged = parton(2 * sign) + (1 - Y) ** 2 * (parton(-sign) + parton(-3 * sign))
    np.testing.assert_allclose(
        at_q0(observable="sigma_r", current="cc", lepton=lepton), charged, rtol=1e-3
    )


def test_structure_functions_match_the_parton_model():
    light = sum(parton(pid) for pid in (1, -1, 2, -2))
    np.testing.assert_allclose(
        at_q0(target="deuteron"), 5 / 18 * light + 2 / 9 * parton(3), rtol=1e-3
    )
    xf3 = 2 * (parton(2) - parton(-1) - parton(-3))
    np.testing.assert_allclose(at_q0(observable="xF3", current="cc"), xf3, rtol=1e-3)
    np.testing.assert_allclose(at_q0(observable="FL"), 0, atol=1e-9)


def test_neutrinos_on_a_nucleus_match_the_parton_model():
    """The Particle Data Group's d²σ/dx dy, over E: G²M/π is 1.582e-38 cm²/GeV."""
    down, antiup = (0.25 * parton(pid) + 0.75 * parton(other) for pid, other in ((1, 2), (-2, -1)))
    recoil = (0.938 * X * Y) ** 2 / Q2
    quarks = (1 - recoil) * (down + parton(3)) + ((1 - Y) ** 2 - recoil) * antiup
    expected = 2 * 1.582 * quarks / (1 + Q2 / 80.398**2) ** 2
    np.testing.assert_allclose(
        at_q0(observable="dsigma", lepton="nu", target="1/4"), expected, rtol=1e-3
    )


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"target": "208/82"}, "Z/A"),
        ({"lepton": "nu", "current": "nc"}, "W exchange alone"),
        ({"observable": "dsigma"}, "is for neutrinos"),
        ({"lepton": "nu", "quark": "bottom"}, "no bottom production"),
    ],
)
def test_processes_that_we_lack_are_refused(keys, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        at_q0(**keys)


def test_target_mass_corrections_match_the_double_integral():
    """Georgi and Politzer's form, as in arXiv:0709.1775, by SciPy's quadrature."""

    def f2(x):
        return sum(
            (4 if abs(pid) == 2 else 1) / 9 * parton(pid, x) for pid in (-3, -2, -1, 1, 2, 3)
        )

    def h2(xi):
        return quad(lambda u: f2(u) / u**2, xi, 1)[0]

    def corrected(x, mu=2.0**2 / Q2):
        r = (1 + 4 * x**2 * mu) ** 0.5
        xi = 2 * x / (1 + r)
        g2 = quad(h2, xi, 1)[0]
        return (
            x**2 / xi**2 / r**3 * f2(xi)
            + 6 * mu * x**3 / r**4 * h2(xi)
            + 12 * mu**2 * x**4 / r**5 * g2
        )

    np.testing.assert_allclose(at_q0(BORN | {"target_mass": 2.0}), [*map(corrected, X)], rtol=1e-3)


def test_the_massless_table_is_near_the_authors(reference):
    x = np.loadtxt(reference / "nnad" / "F2p_dataCT0.dat", usecols=1)
    theirs = pdffit.read_fk(reference / "nnad" / "FK_nCT_nPDF.dat").predict(TOY)
    ours = pdffit.build_table("paper_q1_massless", "paper_kinematics.csv").predict(TOY)
    assert_close(ours[x <= 0.7], theirs[x <= 0.7], rtol=0.06)


@pytest.mark.parametrize(
    ("dataset", "table", "order", "process"),
    [
        ("SLAC_NC_NOTFIXED_P_EM-F2", "SLAC_NC_EM_P_F2", "NNLO", {}),
        ("SLAC_NC_NOTFIXED_D_EM-F2", "SLAC_NC_EM_D_F2", "NNLO", {"target": "deuteron"}),
        ("NMC_NC_NOTFIXED_EM-F2", "NMC_NC_EM_P_F2", "NNLO", {"target": "proton"}),
        ("NMC_NC_NOTFIXED_EM-F2", "NMC_NC_EM_D_F2", "NNLO", {"target": "deuteron"}),
        (
            "HERA_CC_318GEV_EM-SIGMARED",
            "HERA_CC_318GEV_EM_SIGMARED",
            "NLO",
            {"observable": "sigma_r", "current": "cc"},
        ),
    ],
)
def test_our_tables_agree_with_nnpdfs(reference, nnpdf40, dataset, table, order, process):
    ours = pdffit.build_table({"order": order, "q0": 1.65}, dataset, skip_below_q0=True, **process)
    theirs = pdffit.read_fk(reference / "pineappl_fk" / f"{table}.pineappl.lz4")
    points = nnpdf.load_kinematics(dataset)
    kept = (points["q2"] > 3.49) & (points["q2"] * (1 / points["x"] - 1) > 12.5)
    assert_close(ours.predict(nnpdf40)[kept], theirs.predict(nnpdf40)[kept], rtol=0.03)


@pytest.mark.long
def test_the_shipped_paper_table_is_what_its_card_builds():
    built, shipped = (
        pdffit.build_table("paper_q165", "paper_kinematics.csv"),
        pdffit.read_fk(PAPER_TABLE),
    )
    np.testing.assert_allclose(built.predict(TOY), shipped.predict(TOY), rtol=1e-8)
    assert evolution_of(built) == evolution_of(shipped) is not None


@pytest.mark.parametrize(
    ("point", "message"), [({"x": 1.5, "q2": 10}, "x = 1.5"), ({"x": 0.1, "q2": 1}, "below Q0")]
)
def test_points_out_of_range_never_reach_hoppet(point, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        pdffit.build_table("paper_q165", point)
