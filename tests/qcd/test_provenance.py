"""Theories that do not match are named, and grids are evolved at their own scales and orders."""

import numpy as np
import pytest

import pdffit
from helpers import PAPER_TABLE, TRUTH, cli, small_card, write, write_set
from pdffit.qcd import engine
from pdffit.qcd.coupling import alphas_at_mz
from pdffit.qcd.theory import Evolution
from peers import write_grid, write_two_scale_grid

MEAN = "pdffit_global_mean_lowQ"
AS_THE_TABLE = "OrderQCD: 1\nAlphaS_MZ: 0.11805\nMCharm: 1.51\nMBottom: 4.92\nMTop: 160\n"


def warns(message):
    return pytest.warns(pdffit.PdffitWarning, match=message)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("OrderQCD: 2", "order NNLO against NLO"),
        ("AlphaS_MZ: 0.1182", "alphas 0.1182 against 0.118"),
        ("MCharm: 1.3", "mc 1.3 against 1.51"),
        ("NumFlavors: 4", "flavours 4 against 5"),
        ("ForcePositive: 1", "not the evolution of its values at Q0"),
    ],
)
def test_a_set_with_another_theory_is_named_wherever_it_is_used(line, message):
    pdffit.predict(PAPER_TABLE, write_set("Same", lambda m: 1, AS_THE_TABLE + "NumFlavors: 5"))
    other = write_set("Other", lambda m: 1, AS_THE_TABLE + line)
    write("data.csv", "value,sigma\n" + "1,0.1\n" * 1000)
    measured = {"datasets": [{"name": "a", "fk": PAPER_TABLE, "data": "data.csv"}]}
    quick = {"minimiser": {"iterations": 1, "regularisation": 0}}
    for use in (
        lambda: pdffit.predict(PAPER_TABLE, other),
        lambda: pdffit.chi2(measured, other),
        lambda: pdffit.fit(measured | quick | {"t0": other}, replicas=1, report=False),
    ):
        with warns(message):
            use()
    pdffit.pseudodata(small_card(pseudodata={"truth": other}))  # A truth's theory does not matter.


def test_a_fit_states_its_theory(small_fit):
    with warns("order NLO against NNLO"):
        pdffit.predict("full_SLAC_P.pineappl.lz4", small_fit, errors=True)


@pytest.mark.parametrize("order", ["LO", "NLO", "NNLO"])
@pytest.mark.parametrize(("alphas", "scale"), [(0.35, 1.41), (0.09, 900.0)])
def test_a_coupling_is_brought_to_mz_as_hoppet_runs_it(order, alphas, scale):
    theory = Evolution(order=order, q0=1.0, alphas=alphas, alphas_scale=scale, mt=173)
    expected = engine.strong_coupling(theory, np.array([91.1876, 1000.0]))[0]
    found = alphas_at_mz(alphas, scale, theory.loops, theory.thresholds)
    assert found == pytest.approx(expected, abs=2e-6)


def test_a_grid_that_stops_below_its_evolution_is_named():
    write_grid("grid.pineappl.lz4", [(2,)], [2212])
    evolved = cli("grid", "evolve", "grid.pineappl.lz4", "paper_q165", "-o", "t.pineappl.lz4")
    assert "orders: LO. The evolution: NLO" in evolved
    assert "orders: LO\n" in cli("grid", "info", "t.pineappl.lz4")

    def pseudodata(*cfactors):
        table = {"table": "t.pineappl.lz4", "cfactors": [write(c, "1.1 0\n" * 3) for c in cfactors]}
        return pdffit.pseudodata(small_card(datasets=[{"name": "a", "fk": table}]))

    pseudodata("CF_QCD_t.dat")
    for cfactors in ((), ("CF_EWK_QCD.dat",)):
        with warns("stops at LO, and no QCD C-factor brings it to the NLO"):
            pseudodata(*cfactors)


def test_a_fetched_table_without_its_cfactor_is_named(global_tables):
    entry = {"nnpdf": "CMS_TTBAR_5TEV_TOT_X-SEC", "variant": "legacy"}
    with warns("stops at NLO"):
        pdffit.chi2({"theory_folder": "global", "datasets": [entry]}, MEAN)
    assert "orders: LO, NLO" in cli("grid", "info", global_tables / "CMS_TTB_5TEV_TOT.packed.npz")


def test_the_advice_on_photons_is_what_global_does():
    grid = write_grid("grid.pineappl.lz4", [(2,), (22,)], [2212])
    assert "Pass --qcd-only" in cli("grid", "evolve", grid, "paper_q165", "-o", "t.dat", ok=False)


@pytest.mark.parametrize(
    ("forms", "mu_r2", "mu_f2"),
    [
        ((("Scale", 0), ("Scale", 1)), 100.0, 400.0),
        ((("Scale", 1), ("Scale", 0)), 400.0, 100.0),
        ((("QuadraticMean", 0, 1), ("ScaleMax", 0, 1)), 250.0, 400.0),
    ],
)
def test_scales_of_two_variables(forms, mu_r2, mu_f2):
    """The grid's one entry is αs(μR)·g(x, μF), which a table of x·g and the coupling also give."""
    theory = {"order": "NLO", "q0": 1.65}
    table = pdffit.evolve_grid(write_two_scale_grid("g.pineappl.lz4", *forms, x=0.2), theory)
    gluon = pdffit.build_table(theory, {"x": 0.2, "q2": mu_f2}, observable="xf", partons=["g"])
    coupling = engine.strong_coupling(Evolution(**theory), np.sqrt([mu_r2]))
    pdf = pdffit.load_pdf(TRUTH)
    np.testing.assert_allclose(table.predict(pdf), coupling * gluon.predict(pdf) / 0.2, rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "known"),
    [("atlas_w_applgrid", [655.977]), ("h1_jets_fastnlo", [83.1207, 35.9325, 7.91148, 0.933526])],
)
def test_imported_grids_give_their_known_values(reference, nnpdf40, name, known):
    """The values are those in the README of the reference data."""
    table = pdffit.evolve_grid(
        reference / "imported_grids" / f"{name}.pineappl.lz4", "global_fonll"
    )
    np.testing.assert_allclose(table.predict(nnpdf40)[: len(known)], known, rtol=0.01)


def test_flavours_that_do_not_mean_what_they_seem_to():
    light = ["Sigma", "g", "T3", "T8"]
    with warns("charm is zero at Q0 = 1.65 GeV"):
        pdffit.pseudodata(small_card(model={"flavours": light}))
    datasets = [{"name": "a", "fk": "SLAC_P.pineappl.lz4", "cuts": {"q2_min": 3.5}}]
    card = small_card(datasets=datasets, pseudodata={"truth": "pdffit_dis_mean_lowQ"})
    pdffit.pseudodata(card | {"model": {"flavours": light}})
    with warns("No table depends on T15.*charm is not fitted"):
        pdffit.pseudodata(card | {"model": {"flavours": [*light, "T15"]}})
