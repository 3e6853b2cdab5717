"""A grid meets a source directly. The expected numbers are PineAPPL's own convolutions."""

import functools

import numpy as np
import pandas as pd
import pytest
from pineappl import boc, convolutions, interpolation, pids, subgrid
from pineappl.grid import Grid

import pdffit
from figures import assert_close
from helpers import PAPER_TABLE, LesHouches, write, write_set
from pdffit.card.loading import load_card
from pdffit.qcd.variations.ratios import SCALES
from pdffit.runs.measurements import measurements_of
from pdffit.sources.opening import open_source
from peers import write_grid

ALPHAS = "AlphaS_Type: ipol\nAlphaS_Qs: [1, 1e4]\nAlphaS_Vals: [{0}, {0}]\n"
ZEUS = "zeus_jets/ZEUS_1JET_319GEV_82PB-1_DIF_ETQ2_BIN1"


class Smooth(LesHouches):
    def __init__(self, coupling=0.2):
        self.coupling = coupling

    def xfxQ(self, pid, x, Q):
        return super().xfxQ(pid, x, Q) * Q**0.1

    def alphasQ(self, Q):
        return self.coupling * Q**-0.2


def by_pineappl(path, pdf, loops=3, factors=((1.0, 1.0),), is_polarised=False):
    """Return a row for each pair of factors on μF and μR."""
    grid = Grid.read(str(path))
    proton = convolutions.Conv(convolutions.ConvType(is_polarised, False), 2212)
    mask = np.array(boc.Order.create_mask(grid.orders(), loops, 0, True))
    xf = functools.cache(lambda pid, x, q2: 0.0 if pid == 22 else pdf.xfxQ(pid or 21, x, q2**0.5))
    alphas = functools.cache(lambda q2: float(pdf.alphasQ(q2**0.5)))
    xi = [(r, f, 1.0) for f, r in factors]
    return np.reshape(grid.convolve([proton], [xf], alphas, mask, xi=xi), (-1, len(xi))).T


def write_gluon_grid(bins, orders=None, name="g.pineappl.lz4"):
    """Each bin maps its scales in GeV to weights, and is 2 wide. `orders` scale those weights."""
    orders, scale = orders or {(1, 0, 0, 0, 0): 1.0}, boc.ScaleFuncForm.Scale(0)
    grid = Grid(
        pid_basis=pids.PidBasis.Pdg,
        channels=[boc.Channel([([21], 1.0)])],
        orders=[boc.Order(*order) for order in orders],
        bins=boc.BinsWithFillLimits.from_fill_limits([2.0 * n for n in range(len(bins) + 1)]),
        convolutions=[convolutions.Conv(convolutions.ConvType(False, False), 2212)],
        interpolations=[interpolation.Interp(1.0, 1e8), interpolation.Interp(1e-9, 1.0)],
        kinematics=[boc.Kinematics.Scale(0), boc.Kinematics.X(0)],
        scale_funcs=boc.Scales(scale, scale, boc.ScaleFuncForm.NoScale(0)),
    )
    for order, factor in enumerate(orders.values()):
        for number, weights in enumerate(bins):
            array, nodes = factor * np.c_[[*weights.values()]], [[q * q for q in weights], [0.1]]
            grid.set_subgrid(order, number, 0, subgrid.ImportSubgridV1(array, nodes).into())
    grid.write_lz4(name)
    return name


def entry(fk, values, name="mine", **keys):
    data = pd.DataFrame({"value": values, "stat": 0.05 * np.abs(values)})
    return {"name": name, "fk": fk, "data": data, **keys}


def predicted(datasets, source, **keys):
    return pdffit.chi2({"datasets": datasets, **keys}, source).points["prediction"].to_numpy()


def varied(datasets, source):
    card = {"datasets": datasets}
    return measurements_of(card, load_card(card), None).scale_predictions(open_source(source))


@pytest.mark.parametrize(
    ("beams", "basis", "channels"),
    [
        ([-2212], "Pdg", [(2,), (21,)]),
        ([2212, -2212], "Pdg", [(2, 1), (21, -2)]),
        ([2212, 2212], "Evol", [(100, 21), (203, 103)]),
    ],
)
def test_each_member_has_its_own_values_and_coupling(beams, basis, channels):
    grid = write_grid("a.pineappl.lz4", channels, beams, basis, order=(2, 0, 0, 0, 0))
    members = [Smooth(coupling) for coupling in (0.2, 0.22, 0.17)]
    members[0].errorType = "symmhessian"
    in_partons = Grid.read(grid)
    in_partons.rotate_pid_basis(pids.PidBasis.Pdg)
    in_partons.write_lz4("partons.pineappl.lz4")
    expected = np.vstack([by_pineappl("partons.pineappl.lz4", each) for each in members])
    found = pdffit.predict(grid, members, errors=True)
    np.testing.assert_allclose(found["value"], expected[0], rtol=1e-9)
    np.testing.assert_allclose(found["error"], np.hypot(*(expected[1:] - expected[0])), rtol=1e-7)


@pytest.mark.parametrize(
    ("name", "source", "loops"),
    [
        ("pineappl_grid/HERA_CC_318GEV_EM_SIGMARED", "CT18NNLO", 3),
        ("pineappl_grid/LHCB_WP_7TEV", "CT18NNLO", 3),
        pytest.param(
            "imported_grids/h1_jets_fastnlo", "myMSTW2008nlo90cl", 2, marks=pytest.mark.long
        ),
        pytest.param(ZEUS, "NNPDF40_nnlo_as_01180", 3, marks=pytest.mark.long),
    ],
)
def test_real_grids_and_their_seven_scales(reference, name, source, loops):
    grid, pdf = reference / f"{name}.pineappl.lz4", pdffit.load_pdf(reference / "lhapdf" / source)
    expected = by_pineappl(grid, pdf, loops, [(1.0, 1.0), *SCALES])
    assert_close(pdffit.predict(grid, pdf)["value"], expected[0], rtol=1e-8)
    assert_close(varied([entry(str(grid), expected[0])], pdf), expected, rtol=1e-8)


def test_a_fit_meets_a_grid_as_its_exported_set_does(smooth_fit, smooth_set):
    grid = write_gluon_grid([{10: 1.0}, {50: 1.0, 200: 0.5}])
    own, exported = (pdffit.predict(grid, s, errors=True) for s in (smooth_fit, smooth_set))
    expected = by_pineappl(grid, pdffit.load_pdf(smooth_set))[0]
    np.testing.assert_allclose(own["value"], expected, rtol=1e-3)
    np.testing.assert_allclose(own["error"], exported["error"], rtol=1e-2)


def test_a_card_of_one_polarised_grid_needs_no_model():
    keys = {"kind": (True, False), "order": (2, 0, 0, 0, 0)}
    grid = write_grid("a.pineappl.lz4", [(2, 21)], [2212, 2212], **keys)
    pdf = pdffit.load_pdf(write_set("Spin", lambda _: 0.3, ALPHAS.format(0.2) + "Polarized: true"))
    expected = by_pineappl(grid, pdf, is_polarised=True)[0]
    np.testing.assert_allclose(predicted([entry(grid, expected)], pdf), expected, rtol=1e-9)
    with pytest.raises(pdffit.PdffitError, match="Spin is of the kind helicity"):
        pdffit.predict(write_gluon_grid([{10: 1.0}]), pdf)


def test_grids_and_tables_mix_with_ratios_factors_cuts_and_parameters(smooth_set):
    top = write_gluon_grid([{10: 1.0}, {20: 2.0}, {1: 3.0}])
    bottom = write_gluon_grid([{30: 1.0}, {40: 1.0}, {50: 1.0}], name="bottom.pineappl.lz4")
    pdf = pdffit.load_pdf(smooth_set)
    pdf.parameters = {"c": 2.0}
    ratio = by_pineappl(top, pdf)[0] / by_pineappl(bottom, pdf)[0] * [1.1, 1.2, 1.3]
    table = pdffit.read_fk(PAPER_TABLE).predict(pdf)
    fk = [{"table": top, "cfactors": str(write("acceptance.txt", "1.1\n1.2\n1.3\n"))}, bottom]
    datasets = [entry(fk, ratio, operation="ratio", exclude=2), entry(PAPER_TABLE, table, "F2")]
    theory = {"parameters": {"c": {"error": 1, "factors": {"mine": 1.05}}}}
    found = predicted(datasets, pdf, theory=theory)
    np.testing.assert_allclose(found, [*(1.1 * ratio[:2]), *table], rtol=1e-8)


def test_a_set_that_starts_high_serves_the_bins_that_it_reaches():
    """With x·g = 3 and αs = 0.2, a weight of 1 at x = 0.1 gives 0.2·30, over the width 2."""
    high = write_set("High", lambda _: 3.0, ALPHAS.format(0.2), q=(10, 20, 100, 1e3))
    grid = write_gluon_grid([{9.5: 1.0}, {9: -0.1, 12: 1.1}, {10: 1.0}, {5: 0.01, 50: 1}, {2e3: 1}])
    with pytest.raises(pdffit.PdffitError, match=r"starts at Q = 10 GeV.* 5 GeV, in the bins 0, 3"):
        pdffit.predict(grid, high)
    with pytest.raises(pdffit.PdffitError, match=r"ends at Q = 1000 GeV.* up to 2000 GeV"):
        predicted([entry(grid, [3.0] * 5, exclude=[0, 3])], high)
    with pytest.warns(pdffit.PdffitWarning, match="is extrapolated to nodes of g.pineappl"):
        found = predicted([entry(grid, [3.0] * 5, exclude=[0, 3, 4])], high)
    assert found == pytest.approx([by_pineappl(grid, pdffit.load_pdf(high))[0, 1], 3.0])


def test_only_a_grid_with_all_its_logarithms_has_seven_scales():
    orders = {(1, 0, 0, 0, 0): 1.0, (2, 0, 0, 0, 0): 0.5, (2, 0, 0, 1, 0): -0.3}
    lacking = write_gluon_grid([{10: 1.0}], orders, "lacking.pineappl.lz4")
    whole = write_gluon_grid([{10: 1.0}], orders | {(2, 0, 1, 0, 0): 0.61})
    expected = by_pineappl(whole, Smooth(), factors=[(1.0, 1.0), *SCALES])
    assert varied([entry(lacking, expected[0])], Smooth()) is None
    found = varied(
        [entry(whole, expected[0]), entry(lacking, 1.1 * expected[0], "other")], Smooth()
    )
    np.testing.assert_allclose(found[:, :1], expected, rtol=1e-9)
    assert np.isnan(found[:, 1]).all()
    wrong = write_gluon_grid([{10: 1.0}], orders | {(2, 0, 1, 0, 0): -0.61}, "wrong.pineappl.lz4")
    assert varied([entry(wrong, expected[0])], Smooth()) is None


def test_a_set_with_no_table_of_its_coupling_runs_the_one_that_it_states():
    """At MZ that is the stated value itself."""
    stated = "AlphaS_Type: ode\nAlphaS_MZ: 0.12\nOrderQCD: 1\nMCharm: 1.4\nMBottom: 4.7\n"
    found = pdffit.predict(
        write_gluon_grid([{91.1876: 1.0}]), write_set("Ode", lambda _: 3, stated)
    )
    assert found["value"][0] == pytest.approx(0.12 * 30 / 2, rel=1e-6)


@pytest.mark.parametrize(
    ("factor", "keys", "remedy"),
    [
        (1100, {}, "multiply the table by 1000 with the key `factor` in"),
        (2.1, {}, "give the table `times_widths: true` in"),
        (2e-3, {}, "`times_widths: true` and multiply the table by 0.001"),
        (1, {"times_widths": True}, "remove `times_widths`"),
        (90, {}, "Check the units"),
    ],
)
def test_data_in_another_convention_are_told_so(factor, keys, remedy):
    grid = write_gluon_grid([{10: 1.0}, {20: 2.0}])
    datasets = [entry({"table": grid, **keys}, factor * by_pineappl(grid, Smooth())[0])]
    with pytest.warns(pdffit.PdffitWarning, match=remedy):
        predicted(datasets, Smooth())


@pytest.mark.long
def test_a_source_with_no_coupling_gets_the_grid_evolved_by_the_other_tables():
    grid, pdf = write_gluon_grid([{10: 1.0}]), LesHouches()
    expected = pdffit.evolve_grid(grid, "paper_q165").predict(pdf)
    datasets = [
        entry(grid, expected),
        entry(PAPER_TABLE, pdffit.predict(PAPER_TABLE, pdf)["value"], "F2"),
    ]
    assert predicted(datasets, pdf)[0] == pytest.approx(expected[0], rel=1e-3)
    with pytest.raises(pdffit.PdffitError, match="needs αs"):
        predicted(datasets[:1], pdf)


def test_a_folder_of_grids_has_nnpdfs_factors(reference, nnpdf40):
    """The expected numbers are NNPDF's own. One file has the C-factors of all three grids."""
    names = ["ATLAS_WPWM_7TEV_46FB_CC-ETA", "ATLAS_Z0_7TEV_46FB_CC-Y"]
    datasets = [{"nnpdf": name, "variant": "legacy", "cfactors": ["QCD"]} for name in names]
    found = predicted(datasets, nnpdf40, theory_folder=str(reference / "nnpdf40"))
    theirs = pd.read_csv(reference / "nnpdf40" / "predictions.csv", comment="#", index_col=0)
    np.testing.assert_allclose(found, theirs.loc[names].iloc[:, -1], rtol=2e-3)


def test_a_cards_order_chooses_the_orders_of_a_grid_and_its_qcd_factor():
    grid = write_gluon_grid([{10.0: 1.0}], {(1, 0, 0, 0, 0): 1.0, (2, 0, 0, 0, 0): 3.0})
    factors = [str(write("CF_QCD_g.dat", "1.1 0\n")), str(write("CF_NRM_g.dat", "2 0\n"))]
    datasets = [entry({"table": grid, "cfactors": factors}, np.ones(1))]
    for order, loops, factor in (("LO", 1, 2.0), ("NLO", 2, 2.0), ("NNLO", 2, 2.2)):
        found = predicted(datasets, Smooth(), theory={"order": order})
        np.testing.assert_allclose(found, factor * by_pineappl(grid, Smooth(), loops)[0])
