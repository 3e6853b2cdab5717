"""Variations beside the tables, against tables that are really rebuilt, PineAPPL, and NNPDF."""

import functools
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import pdffit
from figures import assert_close, show
from helpers import FIXTURES, PAPER_TABLE, cli, write
from pdffit import locations
from pdffit.card.loading import load_card
from pdffit.card.resolve import resolved
from pdffit.fk.variations import ALPHAS, load_variations, path_beside
from pdffit.inputs.loading import read_inputs
from pdffit.inputs.variations import VariedBins
from pdffit.likelihood.predictions import predictor_of
from pdffit.pdf.flavours import EVOLUTION
from pdffit.qcd.engine import strong_coupling
from pdffit.qcd.theory import load_theory
from peers import convolve_grid, write_grid

MEAN = "pdffit_global_mean_lowQ"
SCALES = ["F2_R1", "F0.5_R1", "F1_R2", "F1_R0.5", "F2_R2", "F0.5_R0.5"]
POINTS = {"x": [1e-3, 0.01, 0.1, 0.5], "q2": [6.0, 20.0, 200.0, 50.0], "y": 0.5}


def at_alphas(frame, value):
    """A cubic through the five ratios, by NumPy."""
    ratios = frame[[f"alphas_{each:.3f}" for each in ALPHAS]].to_numpy().T
    return np.polyval(np.polyfit(np.subtract(ALPHAS, value), ratios, 3), 0.0)


def with_alphas(name, value):
    return load_theory(name).model_dump() | {"alphas": value}


@pytest.mark.parametrize(
    ("theory", "keys"),
    [
        ("paper_q165", {"target": "neutron"}),
        ("paper_q165", {"observable": "xf", "partons": ["g", "u"]}),
        pytest.param("global_fonll", {"observable": "sigma_r"}, marks=pytest.mark.long),
        pytest.param("paper_q1_fonll", {"quark": "charm"}, marks=pytest.mark.long),
    ],
)
def test_a_dis_table_that_is_rebuilt_at_another_alphas(theory, keys):
    table = pdffit.build_table(theory, POINTS, variations=True, **keys)
    reference = pdffit.load_pdf(MEAN if table.q0 > 1.6 else "pdffit_dis_mean_lowQ")
    np.testing.assert_allclose(
        table.variations.central.sum(axis=0), table.predict(reference), rtol=1e-3
    )
    rebuilt = pdffit.build_table(with_alphas(theory, 0.121), POINTS, **keys)
    expected = rebuilt.predict(reference) / table.predict(reference)
    assert abs(expected - 1).max() > 0.01
    assert_close(at_alphas(pdffit.variations(table), 0.121), expected, rtol=1e-3)


def test_a_hadronic_table_that_is_evolved_at_another_alphas(reference, global_tables):
    grid, mean = (
        reference / "nnpdf40" / "grids" / "CMS_TTB_5TEV_TOT.pineappl.lz4",
        pdffit.load_pdf(MEAN),
    )
    table = global_tables / "CMS_TTB_5TEV_TOT.packed.npz"
    rebuilt = pdffit.evolve_grid(grid, with_alphas("global_fonll", 0.121), qcd_only=True)
    expected = rebuilt.predict(mean) / pdffit.read_fk(table).predict(mean)
    assert_close(at_alphas(pdffit.variations(table), 0.121), expected, rtol=1e-3)


@pytest.mark.parametrize(("order", "power"), [("NLO", 2), ("NNLO", 3)])
@pytest.mark.long
def test_a_scale_variation_is_of_the_next_order(order, power):
    """With a very small αs, halving it must divide each variation by 2 to that power."""
    shifts = []
    for alphas in (0.04, 0.02, 0.01):
        theory = {"order": order, "q0": 1.65, "alphas": alphas, "target_mass": 0}
        table = pdffit.build_table(theory, {"x": 0.5, "q2": 20.0}, variations=True)
        shifts.append(pdffit.variations(table)[SCALES].to_numpy()[0] - 1)
    coarse, fine = np.log2(np.divide(shifts[:-1], shifts[1:]))
    # The order after that adds a term that is linear in αs, which the extrapolation removes.
    np.testing.assert_allclose(2 * fine - coarse, power, atol=0.1)


@pytest.mark.parametrize(
    ("name", "tolerance"),
    [
        ("nnpdf40/grids/CMS_TTB_5TEV_TOT", 1e-3),
        ("imported_grids/h1_jets_fastnlo", 1e-3),
        ("zeus_jets/ZEUS_1JET_319GEV_82PB-1_DIF_ETQ2_BIN1", 5e-3),
        ("zeus_jets/ZEUS_1JET_319GEV_82PB-1_DIF_ETQ2_BIN6", 5e-3),
    ],
)
def test_the_renormalisation_scale_at_nlo_matches_pineappls_logarithms(reference, name, tolerance):
    pdf = pdffit.load_pdf(reference / "lhapdf" / "myNNPDF31_nlo_as_0118")
    grid = reference / f"{name}.pineappl.lz4"
    table = pdffit.evolve_grid(grid, "paper_q165", qcd_only=True, variations=True, reference=pdf)
    # The set's own αs solves the equation another way, and is 0.3% off the theory's at 5 GeV.
    scales = np.geomspace(2, 2000, 2000)
    couplings = strong_coupling(load_theory("paper_q165"), scales)
    pdf = SimpleNamespace(
        xfxQ=functools.cache(pdf.xfxQ), alphasQ=lambda q: np.interp(q, scales, couplings)
    )
    central, up, down = (convolve_grid(grid, pdf, 2, factor) for factor in (1.0, 2.0, 0.5))
    found = pdffit.variations(table)[["F1_R2", "F1_R0.5"]]
    assert_close(found, np.column_stack([up, down]) / central[:, None], rtol=tolerance)


def test_the_scale_variations_match_nnpdfs(reference, global_tables):
    theirs = pd.read_csv(reference / "nnpdf40" / "scale_variations.csv").set_index(
        ["dataset", "point"]
    )
    inputs = read_inputs(resolved(load_card("global")), None)
    compared = 0
    for dataset, observable in zip(inputs.datasets, inputs.observables, strict=True):
        if dataset.name in theirs.index:
            ratios, predictor = (
                VariedBins([observable]).ratios,
                predictor_of([observable], [], EVOLUTION),
            )
            varied = [predictor.combine(ratios.values * each) for each in ratios.by_scale]
            ours = pd.DataFrame(
                (varied / predictor.combine(ratios.values)).T, dataset.points, SCALES
            )
            expected = theirs.loc[dataset.name][SCALES].reindex(dataset.points).dropna()
            difference, size = (
                np.sqrt(((expected - v) ** 2).mean(axis=None))
                for v in (ours.loc[expected.index], 1)
            )
            show(dataset.name, rms_difference=difference, rms_variation=size)
            assert difference < max(size / 4, 0.0025), dataset.name
            compared += 1
    assert compared == 28


def test_a_qcd_cfactor_is_an_order_and_others_are_not(reference, global_tables):
    table = global_tables / "CMS_TTB_5TEV_TOT.packed.npz"
    own = global_tables / "cfactor" / "CF_QCD_CMS_TTB_5TEV_TOT.dat"
    nlo, nnlo = (pdffit.variations(table, each) for each in (None, own))
    # The scale error of top pairs is known to fall to about a half from NLO to NNLO.
    at_nlo, at_nnlo = (each["F1_R0.5"][0] - each["F1_R2"][0] for each in (nlo, nnlo))
    assert 0.3 < at_nnlo / at_nlo < 0.8
    pd.testing.assert_frame_equal(pdffit.variations(table, shutil.copy(own, "CF_EWK_t.dat")), nlo)


@pytest.mark.long
def test_the_shipped_ones_belong_to_their_tables_and_to_the_shipped_reference():
    mean = pdffit.load_pdf(MEAN)
    for path in locations.GRIDS.glob("full_[A-Z]*.pineappl.lz4"):
        stored = load_variations(path).central.sum(axis=0)
        np.testing.assert_allclose(stored, pdffit.read_fk(path).predict(mean), rtol=2e-3, atol=1e-5)


def test_the_file_follows_its_table_and_no_other():
    grid = write_grid("grid.pineappl.lz4", [(21,)], [2212], order=(1, 0, 0, 0, 0))
    assert "variations are in" in cli(
        "grid", "evolve", grid, "paper_q165", "-o", "a.dat", "--variations"
    )
    cli("grid", "convert", "a.dat", "b.pineappl.lz4")
    pd.testing.assert_frame_equal(pdffit.variations("a.dat"), pdffit.variations("b.pineappl.lz4"))
    shutil.copy(path_beside(Path("a.dat")), path_beside(Path("b.pineappl.lz4")))
    with pytest.raises(pdffit.PdffitError, match="belongs to another table"):
        pdffit.variations("b.pineappl.lz4")
    cli("grid", "convert", PAPER_TABLE, "a.dat", "--force")
    with pytest.raises(pdffit.PdffitError, match=r"has no variations.*`variations=True`"):
        pdffit.variations("a.dat")
    write("k.csv", "x,q2\n0.1,10\n")
    arguments = ("grid", "build", "paper_q165", "k.csv", "-o", "c.dat", "--reference", MEAN)
    assert "Add --variations" in cli(*arguments, ok=False)


def test_version_1_of_the_file_opens():
    found = pdffit.variations(FIXTURES / "cards_v3" / "f2.pineappl.lz4")
    expected = pd.read_csv(FIXTURES / "cards_v3" / "f2_variations.csv", index_col="bin")
    pd.testing.assert_frame_equal(found, expected, rtol=1e-10)
