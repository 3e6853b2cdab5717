"""Approximate N³LO: the evolution, the coupling, the coefficient functions, and what is refused."""

import dataclasses
import json
import re

import numpy as np
import pandas as pd
import pytest

import pdffit
from figures import assert_close
from helpers import PAPER_TABLE, LesHouches, les_houches_input
from pdffit.pdf.partons import MZ
from pdffit.qcd import engine, tabulate
from pdffit.qcd.coupling import alphas_at_mz
from pdffit.qcd.provenance import common_provenance, evolution_of, obstacle_of, shared_evolution
from pdffit.qcd.theory import N3LO_KEY, load_theory
from pdffit.sources.evolved import reaching

Q0 = 2**0.5
LES_HOUCHES = {"order": "N3LO", "q0": Q0, "alphas": 0.35, "alphas_scale": Q0}
LES_HOUCHES |= {"mc": Q0, "mb": 4.5, "mt": 175}
N3LO = {"order": "N3LO", "q0": 1.65}


def check_benchmark(path, x_max):
    expected = pd.read_csv(path).query(f"x <= {x_max}")
    x = expected.pop("x").to_numpy()
    values = tabulate.evolve(load_theory(LES_HOUCHES), [les_houches_input], x, np.array([100.0]), 1)
    f = dict(zip(engine.HOPPET_PIDS, values[0, :, 0].T, strict=True))
    found = {"u_v": f[2] - f[-2], "d_v": f[1] - f[-1], "g": f[21]}
    found |= {"dbar-ubar": f[-1] - f[-2], "2(ubar+dbar)": 2 * (f[-1] + f[-2])}
    found |= {f"{name}+": f[pid] + f[-pid] for pid, name in enumerate("scb", 3)}
    for name, column in expected.items():
        assert_close(found[name], column, rtol=1e-3, err_msg=name)


def test_the_evolution_meets_the_published_benchmark(reference, monkeypatch):
    """arXiv:2406.16188 has an earlier approximation, and NNLO matching at the thresholds."""
    choices = {
        "SetSplittingN3LO": "n3lo_splitting_Nfitav",
        "SetApproximateDGLAPN3LO": "n3lo_splitting_approximation_up_to_2310",
        "SetN3LOnfthresholds": "n3lo_nfthreshold_off",
    }
    monkeypatch.setattr(engine, "N3LO_CHOICES", choices)
    check_benchmark(reference / "n3lo" / "les_houches_vfns_eko.csv", 0.3)


def test_the_evolution_meets_hoppets_own_table(reference):
    check_benchmark(reference / "n3lo" / "les_houches_vfns_hoppet_defaults.csv", 0.7)


@pytest.mark.long
def test_the_third_order_terms_of_f2_and_fl_are_yadisms(reference):
    expected = pd.read_csv(reference / "n3lo" / "third_order_dis.csv")
    theory = {"q0": 2, "alphas": 0.3, "alphas_scale": 2, "target_mass": 0, "x_step": 0.25}
    for observable, rows in expected.groupby("observable"):
        options = {"observable": observable, "lepton": "nu", "target": "deuteron", "workers": 1}
        high, low = (
            pdffit.build_table(
                theory | {"order": order}, {"x": rows["x"].to_numpy(), "q2": 4.0}, **options
            ).predict(LesHouches())
            for order in ("N3LO", "NNLO")
        )
        np.testing.assert_allclose(high - low, rows["third_order_term"], atol=3e-4)


@pytest.mark.parametrize(("alphas", "scale"), [(0.38, 1.3), (0.25, 3.0), (0.088, 1e3)])
def test_our_four_loop_coupling_is_hoppets(alphas, scale):
    """HOPPET has its own β function, threshold steps and solver."""
    theory = load_theory(N3LO | {"q0": 1.2, "mt": 172.5, "alphas": alphas, "alphas_scale": scale})
    (expected,) = engine.strong_coupling(theory, np.array([1e3, MZ]))[1:]
    assert theory.alphas_mz == pytest.approx(expected, abs=2e-7)
    assert abs(alphas_at_mz(alphas, scale, 3, theory.thresholds) - expected) > 2e-6


def test_only_a_table_of_this_order_records_hoppets_choices():
    assert "up_to_2512" in load_theory(N3LO).metadata()[N3LO_KEY]
    assert list(load_theory(N3LO | {"order": "NNLO"}).metadata()) == ["pdffit_theory"]


def test_a_table_in_another_approximation_is_not_evolved_with_ours():
    paper, theory = pdffit.read_fk(PAPER_TABLE), load_theory(N3LO)
    keys = {"PTO": 3, "alphas": 0.118, "Qref": MZ, "mc": 1.51, "mb": 4.92, "MaxNfPdf": 5}
    ours, earlier, theirs = (
        dataclasses.replace(paper, q0=1.65, metadata=metadata)
        for metadata in (
            theory.metadata(),
            theory.metadata() | {N3LO_KEY: "n3lo_splitting_Nfitav"},
            {"theory": json.dumps(keys)},
        )
    )
    assert shared_evolution([ours]).order == "N3LO" and not obstacle_of([ours])
    for other in (earlier, theirs):
        assert shared_evolution([other]) is None
        assert "N3LO in another approximation" in obstacle_of([ours, other])
        with pytest.warns(pdffit.PdffitWarning, match="different evolutions: approximation"):
            common_provenance([ours, other], [])


@pytest.mark.long
def test_our_set_is_evolved_down_and_another_groups_is_not():
    folder = pdffit.export(LesHouches(), "Ours", theory=N3LO | {"mc": 1.3}, workers=1)
    pdf = pdffit.load_pdf(folder)
    assert pdf.info.text("OrderQCD") == pdf.info.text("AlphaS_OrderQCD") == "3"
    assert evolution_of(pdf).order == "N3LO"
    assert reaching(pdf, 1.6).q_min == pytest.approx(1.6)
    info = folder / "Ours.info"
    info.write_text(re.sub(r"PdffitN3LO:.*\n", "", info.read_text()))
    pdf = pdffit.load_pdf(folder)
    assert evolution_of(pdf) is None and reaching(pdf, 1.6) is pdf
    with pytest.raises(pdffit.PdffitError, match="that pdffit can evolve it with"):
        pdffit.export(folder, "Again")


def test_variations_and_helicity_are_refused():
    with pytest.raises(pdffit.PdffitError, match="stop at NNLO"):
        pdffit.build_table(N3LO, {"x": [0.1], "q2": 10.0}, variations=True, workers=1)
    with pytest.raises(pdffit.PdffitError, match="no helicity evolution above NLO"):
        load_theory(N3LO | {"kind": "helicity"})
