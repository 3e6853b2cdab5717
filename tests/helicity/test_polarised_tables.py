"""Polarised evolution and tables, against the Les Houches benchmark, yadism and PineAPPL."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
import yaml
from scipy.integrate import quad

import pdffit
from figures import assert_close
from helpers import PAPER_TABLE, cli
from pdffit.experiment.nnpdf import datasets as nnpdf
from pdffit.experiment.nnpdf.corrections import corrected
from pdffit.numerics import gauss_legendre
from pdffit.pdf.flavours import PIDS, weights_of
from pdffit.pdf.toy import ToyHelicity
from pdffit.qcd.dis.polarised import _with_target_mass
from pdffit.qcd.nodes import Nodes
from pdffit.qcd.theory import Evolution, load_theory
from pdffit.sources.evolved import NODES, Tabulated

TOY = ToyHelicity()
NLO = {"kind": "helicity", "order": "NLO", "q0": 1.0}
POINTS = {"x": [0.01, 0.1, 0.5], "q2": [2.0, 5.0, 3.0], "y": [0.8, 0.5, 0.2]}


def test_the_evolution_meets_the_les_houches_table(reference):
    table = yaml.safe_load((reference / "helicity" / "LHA_polarized.yaml").read_text())
    start = 2**0.5
    theory = Evolution(
        **NLO | {"q0": start}, alphas=0.35, alphas_scale=start, mc=start, mb=4.5, mt=175
    )
    x = np.array([*10.0 ** np.arange(-7, 0), 0.3, 0.5, 0.7])
    initial = np.array([[TOY.xfxQ(pid, NODES.x, start) for pid in PIDS]])
    (evolved,) = Tabulated("", initial, start, theory).at(x, np.full(x.size, 100.0))
    uv, dv, ubar, dbar, s, c, g = (
        weights_of(["uv", "dv", "ubar", "dbar", "s+", "c+", "g"]) @ evolved
    )
    ours = {"u_v": uv, "d_v": dv, "L_m": dbar - ubar, "L_p": 2 * (ubar + dbar), "s_p": s}
    for name, values in (ours | {"c_p": c, "g": g}).items():
        expected = np.array(table["table18"]["part1"][name], dtype=float)[: x.size]
        assert_close(values, expected, rtol=1e-4, err_msg=name)


@pytest.mark.parametrize("target", ["proton", "neutron"])
def test_g1_meets_yadisms(reference, target):
    """yadism took the set as it is at Q², so the table starts there, or else at the b's mass."""
    rows = pd.read_csv(reference / "helicity" / "g1_by_yadism.csv").query("target == @target")
    q, alphas = rows["Q2"].iloc[0] ** 0.5, rows["alphas"].iloc[0]
    theory = NLO | {"q0": min(q, 4.17), "mc": 1.28, "mb": 4.18, "target_mass": 0}
    theory |= {"alphas": alphas, "alphas_scale": q}
    table = pdffit.build_table(theory, rows, observable="g1", target=target)
    pdf = pdffit.load_pdf(reference / "helicity" / "JAM25-PPDF_proton_nlo")
    assert_close(table.predict(pdf), rows["g1"], rtol=1e-3)


@pytest.mark.long
def test_the_target_mass_keeps_the_burkhardt_cottingham_sum_rule():
    """∫g2 dx is zero. By Wandzura and Wilczek, its part below x0 is x0·∫g1 dx/x from x0 on."""
    edges = np.log([2e-9, 1e-6, 1e-3, 0.1, 0.5, 1])
    logs, weights = gauss_legendre(8, edges[:-1], edges[1:])
    x = np.exp(logs).ravel()
    g1, g2 = (
        pdffit.build_table(NLO, {"x": x, "q2": 10.0}, observable=name).predict(TOY)
        for name in ("g1", "g2")
    )
    dx = x * weights.ravel()
    assert abs(g2 @ dx + 2e-9 * g1 @ (dx / x)) < 1e-3 * g1 @ dx


def test_at_a_low_scale_that_rule_needs_all_x_up_to_where_nachtmanns_variable_is_one():
    nodes, top = Nodes.covering(1e-7, 0.1), 1 / (1 - 0.938**2 / 2.0)
    logs, weights = gauss_legendre(30, np.log([1e-7, 0.01, 0.5]), np.log([0.01, 0.5, top]))
    x, massless = np.exp(logs).ravel(), nodes.x**1.5 * (1 - nodes.x) ** 3
    both = _with_target_mass(nodes, x, np.full(x.size, 2.0), 0.938)
    g1, g2 = (x * weights.ravel() @ each @ massless for each in both)
    assert abs(g2) < 1e-5 * g1


@pytest.mark.long
def test_each_asymmetry_follows_from_the_structure_functions():
    """The formulae are those of docs/helicity.md, with F2 and FL from unpolarised tables."""
    x, q2, y = map(np.array, POINTS.values())
    own = {
        name: pdffit.build_table(NLO, POINTS, observable=name, target="deuteron").predict(TOY)
        for name in ("g1", "g2", "g1_over_F1", "A1", "A_LL")
    }
    f2, fl = (
        pdffit.build_table("dis_massless", POINTS, observable=name, target="deuteron").predict(
            pdffit.load_pdf("pdffit_dis_mean_lowQ")
        )
        for name in ("F2", "FL")
    )
    gamma2 = 4 * 0.938**2 * x**2 / q2
    f1 = ((1 + gamma2) * f2 - fl) / (2 * x)
    depolarisation = y * (2 - y) / (y**2 + 2 * (1 - y) * (1 + fl / (2 * x * f1)))
    np.testing.assert_allclose(own["g1_over_F1"], own["g1"] / f1, rtol=1e-4)
    np.testing.assert_allclose(own["A1"], (own["g1"] - gamma2 * own["g2"]) / f1, rtol=1e-4)
    np.testing.assert_allclose(own["A_LL"], depolarisation * own["g1"] / f1, rtol=1e-4)
    p, n = (
        pdffit.build_table(NLO, POINTS, observable="g1", target=each).predict(TOY)
        for each in ("proton", "neutron")
    )
    np.testing.assert_allclose(own["g1"], 0.925 * (p + n) / 2, rtol=1e-9)


def test_the_charges_are_integrals_by_scipy():
    def integral(weights):
        def xf(log):
            return sum(w * TOY.xfxQ(s * q, np.exp(log), 1) for q, w in weights for s in (1, -1))

        return quad(xf, np.log(1e-9), 0)[0]

    expected = [integral([(2, 1), (1, -1)]), integral([(2, 1), (1, 1), (3, -2)])]
    found = pdffit.read_fk("helicity_charges.pineappl.lz4").predict(TOY)
    np.testing.assert_allclose(found, expected, rtol=1e-4)


@pytest.mark.parametrize("suffix", ["pineappl.lz4", "dat"])
def test_a_written_table_keeps_its_kind(suffix):
    table = pdffit.read_fk("helicity_EMC_P.pineappl.lz4")
    pdffit.write_fk(table, f"copy.{suffix}")
    with pytest.raises(pdffit.PdffitError, match=r"copy\..* of the kind helicity"):
        pdffit.chi2(
            {"datasets": [{"nnpdf": "EMC_NC_NOTFIXED_MUP_G1", "fk": f"copy.{suffix}"}]}, TOY
        )
    if suffix != "dat":
        from pineappl.fk_table import FkTable
        from pineappl.pids import PidBasis

        (convolution,) = (theirs := FkTable.read(f"copy.{suffix}")).convolutions
        assert convolution.convolution_types.polarized
        theirs.rotate_pid_basis(PidBasis.Pdg)
        expected = theirs.convolve([convolution], [lambda pid, x, q2: TOY.xfxQ(pid, x, 1.0)])
        np.testing.assert_allclose(table.predict(TOY), expected, rtol=1e-9)


def test_the_usual_kind_is_no_part_of_a_tables_metadata():
    """The text is that of release 0.4, with which fetched tables are compared."""
    assert load_theory("dis_massless").metadata() == {
        "pdffit_theory": '{"format_version": 2, "order": "NNLO", "q0": 1.0, "alphas": 0.118, '
        '"alphas_scale": 91.1876, "mc": 1.51, "mb": 4.92, "mt": null, "scheme": "massless", '
        '"charm_mass_above_mb": true, "target_mass": 0.938, "mz": 91.1876, "sin2_theta_w": '
        '0.23126, "mw": 80.398, "vcd": 0.2252, "vcs": 0.97345, "x_step": 0.5}'
    }
    assert json.loads(load_theory(NLO).metadata()["pdffit_theory"])["kind"] == "helicity"


@pytest.mark.parametrize(
    ("theory", "keys", "message"),
    [
        (NLO | {"order": "NNLO"}, {"observable": "g1"}, "no helicity evolution above NLO"),
        (NLO | {"scheme": "FONLL"}, {"observable": "g1"}, "no quark masses"),
        (NLO, {}, "helicity has no F2. Choose from g1"),
        ("dis_fonll", {"observable": "a1"}, "unpolarised has no A1"),
        (NLO, {"observable": "g1", "target": "lead"}, "Use proton, neutron, deuteron"),
        (NLO, {"observable": "g1", "variations": True}, "unpolarised tables alone"),
        (NLO, {"observable": "A1", "unpolarised": "LesHouches_helicity_lowQ"}, "of one kind"),
    ],
)
def test_what_cannot_be_built_is_refused_with_the_reason(theory, keys, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        pdffit.build_table(theory, POINTS, **keys)


def test_tables_of_two_kinds_are_both_named():
    card = {"extends": "helicity", "datasets": [{"nnpdf": "SLAC_NC_NOTFIXED_P_EM-F2"}]}
    with pytest.raises(pdffit.PdffitError, match="kind unpolarised against helicity"):
        pdffit.fit(card)
    card["datasets"] = [{"name": "F2", "fk": PAPER_TABLE, "projected": True, "uncertainty": 0.1}]
    with pytest.raises(pdffit.PdffitError, match=f"{PAPER_TABLE} is of .* helicity_COMPASS15_P"):
        pdffit.fit(card)


@pytest.mark.parametrize(("name", "beams"), [(29, (5, 41)), (105, (10, 275))])
def test_athenas_errors_are_those_of_its_spreadsheet(reference, name, beams):
    book = openpyxl.load_workbook(reference / "helicity" / "ATHENA_ALL_EP.xlsx", data_only=True)
    expected = [row[11] for row in book.active.iter_rows(values_only=True) if row[:2] == beams]
    dataset, _ = nnpdf.load_dataset(f"ATHENA_NC_{name}GEV_EP_ALL", None)
    np.testing.assert_allclose(np.sort(dataset.shifts[:, 0]), np.sort(expected), rtol=1e-6)


def test_the_correction_is_shown_and_leaves_mended_data_alone():
    dataset, _ = nnpdf.load_dataset("ATHENA_NC_45GEV_EP_ALL", None)
    assert corrected(dataset) is dataset
    assert "correction: the package's `stat`" in cli("data", "show", dataset.name)
