import importlib.util
import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pineappl.grid import Grid

import pdffit
from helpers import ROOT, LesHouches, python
from pdffit.qcd import engine
from pdffit.qcd.dis.fonll import HeavyTerms
from pdffit.qcd.dis.massless import target_mass_mixing
from pdffit.qcd.dis.process import Process
from pdffit.qcd.nodes import Nodes
from pdffit.qcd.theory import load_theory

pytestmark = [
    pytest.mark.skipif(not importlib.util.find_spec("yadism"), reason="needs the `massive` extra"),
    pytest.mark.xdist_group("fonll"),
]
TOY = LesHouches()

RUNNER = """
import json, os, sys
os.environ["YADISM_SILENT_MODE"] = os.environ["NUMBA_DISABLE_JIT"] = "1"
import numpy as np, yadism
x, q2, pto, nodes = json.loads(sys.argv[1])
theory = dict(
    PTO=pto, PTODIS=2, NfFF=3, nf0=3, Q0=1.0, mc=1.51, mb=4.92, mt=172.5, kcThr=1, kbThr=1, ktThr=1,
    FONLLParts="massive", TMC=0, MP=0.938, MZ=91.1876, MW=80.4, GF=1.166e-5, SIN2TW=0.23126,
    CKM="1 0 0 0 1 0 0 0 1", n3lo_cf_variation=0, RenScaleVar=False, FactScaleVar=False,
)
observables = dict(
    interpolation_xgrid=nodes, interpolation_is_log=True, interpolation_polynomial_degree=4,
    prDIS="NC", ProjectileDIS="electron", TargetDIS="proton", PolarizationDIS=0,
    PropagatorCorrection=0, NCPositivityCharge=None, observables={"F2_total": [dict(x=x, Q2=q2)]},
)
weights = 0
for scheme, sign in (("FONLL-FFNS", 1), ("FONLL-FFN0", -1)):
    output = yadism.run_yadism(theory | {"FNS": scheme}, observables)
    orders = output["F2_total"][0].orders
    central = {key[0]: value[0] for key, value in orders.items() if not any(key[1:])}
    weights += sign * sum(0.02**power * value for power, value in central.items())
print(json.dumps(dict(zip(output["pids"], weights.tolist()))))
"""


@pytest.mark.parametrize("card", ["paper_q1_fonll", "dis_fonll"])
@pytest.mark.long
def test_the_charm_correction_matches_yadisms_own_runner(card):
    theory, x, q2, nodes = load_theory(card), 0.02, 15.0, Nodes.covering(0.02, 0.25)
    process = Process(observable="F2", current="nc", lepton="e-", target="proton")
    by_order = HeavyTerms(process, theory, nodes, np.array([[x, q2]]), 1).pair(4)[:, 0, 0]
    weights = np.tensordot(0.02 ** np.arange(3), by_order, 1)
    ours = sum(
        w @ TOY.xfxQ(pid, nodes.x, None)
        for pid, w in zip(engine.HOPPET_PIDS, weights.T, strict=True)
    )

    grid = np.concatenate([np.geomspace(0.015, 0.2, 16, endpoint=False), np.linspace(0.2, 1, 14)])
    output = python(RUNNER, json.dumps([x, q2, theory.loops - 1, grid.tolist()]))
    theirs = json.loads(output.splitlines()[-1])
    expected = sum(w @ (TOY.xfxQ(int(pid), grid, None) / grid) for pid, w in theirs.items())
    assert ours == pytest.approx(expected, rel=0.01)


def mass_effect(points, **process):
    """F(FONLL-C) − F(massless), and F(massless), with no target mass."""
    cards = (
        load_theory(name).model_dump() | {"target_mass": 0}
        for name in ("dis_fonll", "dis_massless")
    )
    fonll, massless = (pdffit.build_table(card, points, **process).predict(TOY) for card in cards)
    return fonll - massless, massless


@pytest.mark.long
def test_masses_matter_near_threshold_and_not_far_above():
    points = {"x": [1e-3, 0.01, 0.3, 0.01, 0.3], "q2": [8, 9e3, 9e3, 9e4, 9e4], "y": 0.9}
    effect, massless = mass_effect(points, observable="sigma_r")
    assert abs(effect / massless)[0] > 0.01 and (abs(effect / massless)[1:] < 1e-3).all()


@pytest.mark.long
def test_the_mass_correction_needs_no_target_mass_correction():
    """At the edge of the `dis` cuts, where both are largest, it would move F2 by under 0.1%."""
    x, q2 = np.array([0.2, 0.4, 0.6, 0.75]), np.array([3.5, 8.4, 19.0, 38.0])
    u, mixing = target_mass_mixing(x, q2, 0.938)
    samples = np.column_stack([x, u])
    effect, massless = (
        v.reshape(samples.shape) for v in mass_effect({"x": samples, "q2": q2[:, None]})
    )
    corrected = (mixing[:, :, 0, 0] * effect[:, 1:]).sum(axis=1)
    assert (abs(corrected - effect[:, 0]) < 1e-3 * massless[:, 0]).all()


def test_truncation_and_damping_explain_the_distance_to_the_authors_table(reference):
    command = [
        sys.executable,
        ROOT / "scripts" / "explain_fonll.py",
        reference / "nnad" / "FK_nCT_nPDF.dat",
    ]
    rows = subprocess.check_output(command, text=True).splitlines()[2:]
    left = [float(row.split("|")[-2].strip(" %")) for row in rows]
    assert len(left) == 9 and max(map(abs, left)) < 1.5


def test_at_leading_order_a_w_makes_charm_of_down_and_strange():
    """The parton model, with the CKM matrix of the theory card."""
    theory, x = (
        {"order": "LO", "q0": 4.0, "vcd": 0.6, "vcs": 0.7, "x_step": 0.25},
        np.array([0.01, 0.3]),
    )
    for lepton, sign in (("nu", 1), ("nubar", -1)):
        keys = {"lepton": lepton, "quark": "charm", "observable": "xF3"}
        found = pdffit.build_table(theory, {"x": x, "q2": 16.0}, **keys).predict(TOY)
        expected = 2 * sign * (0.36 * TOY.xfxQ(sign, x, 4) + 0.49 * TOY.xfxQ(3 * sign, x, 4))
        np.testing.assert_allclose(found, expected, rtol=1e-3)


@pytest.mark.parametrize("quark", ["CHARM", "BOTTOM"])
def test_hera_heavy_quarks_match_nnpdf_at_the_y_of_its_grids(reference, nnpdf40, quark):
    path = (
        reference / "nnpdf40" / "dis_grids" / f"HERA_NC_318GEV_EAVG_SIGMARED_{quark}.pineappl.lz4"
    )
    (bins,) = json.loads(Grid.read(str(path)).metadata["runcard"])["observables"].values()
    theirs = pd.read_csv(reference / "nnpdf40" / "predictions.csv")
    theirs = theirs.query(f"dataset == 'HERA_NC_318GEV_EAVG_{quark}-SIGMARED'")
    points = pd.DataFrame(bins).rename(columns={"Q2": "q2"}).iloc[theirs["point"]].to_dict("list")
    ours = pdffit.build_table("global_fonll", points, observable="sigma_r", quark=quark.lower())
    assert np.median(abs(ours.predict(nnpdf40) / theirs["prediction"] - 1)) < 0.02


@pytest.mark.long
def test_the_shipped_nutev_table_is_what_its_card_builds():
    keys = {
        "observable": "sigma_nutev",
        "lepton": "nubar",
        "target": "23.403/49.618",
        "quark": "charm",
    }
    name = "NUTEV_CC_NOTFIXED_FE_NB-SIGMARED"
    built = pdffit.build_table("global_fonll", name, skip_below_q0=True, **keys)
    shipped = pdffit.read_fk("full_NUTEV_NB.pineappl.lz4")
    np.testing.assert_allclose(built.predict(TOY), shipped.predict(TOY), rtol=1e-6)
