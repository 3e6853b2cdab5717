"""Polarised PineAPPL grids, against PineAPPL's own convolution."""

import numpy as np
import pytest
from pineappl import boc, interpolation, pids
from pineappl.convolutions import Conv, ConvType
from pineappl.grid import Grid
from pineappl.subgrid import ImportSubgridV1

import pdffit
from helpers import helicity_input, write
from pdffit.card.loading import load_card
from pdffit.likelihood.predictions import predictor_of
from pdffit.pdf.toy import ToyHelicity
from pdffit.qcd import engine, tabulate
from pdffit.qcd.theory import load_theory
from pdffit.runs.prepare import prepare

TOY, THEORY = ToyHelicity(), "helicity_nlo"
X, Q2 = np.array([0.02, 0.1, 0.3]), np.array([3.0, 40.0])


def convolution(beam, is_polarised=True):
    return Conv(ConvType(is_polarised, False), beam)


def write_grid(convolutions, channels, weights):
    """The weights have the shape (orders, bins, channels, Q2, X for each hadron)."""
    scale, hadrons = boc.ScaleFuncForm.Scale(0), len(convolutions)
    grid = Grid(
        pid_basis=pids.PidBasis.Pdg,
        channels=[boc.Channel([(list(ids), 1.0)]) for ids in channels],
        orders=[boc.Order(power, 0, 0, 0, 0) for power in range(len(weights))],
        bins=boc.BinsWithFillLimits.from_fill_limits([0.0, 0.5, 2.0][: weights.shape[1] + 1]),
        convolutions=convolutions,
        interpolations=[interpolation.Interp(1.0, 1e8)] * (1 + hadrons),
        kinematics=[boc.Kinematics.Scale(0), *map(boc.Kinematics.X, range(hadrons))],
        scale_funcs=boc.Scales(scale, scale, boc.ScaleFuncForm.NoScale(0)),
    )
    axes = [Q2.tolist(), *[X.tolist()] * hadrons]
    for index in np.ndindex(weights.shape[:3]):
        grid.set_subgrid(*index, ImportSubgridV1(weights[index], axes).into())
    grid.write_lz4("grid.pineappl.lz4")
    return grid


@pytest.fixture(scope="module")
def evolved():
    """x·Δf as (X, Q2, partons), which never saw a table's nodes, and αs at each Q2."""
    theory, q = load_theory(THEORY), np.sqrt(Q2)
    return tabulate.evolve(theory, [helicity_input], X, q, 1)[0], engine.strong_coupling(theory, q)


def by_pineappl(grid, evolved):
    values, alphas = evolved

    def xf(pid, x, q2):
        return values[abs(X - x).argmin(), abs(Q2 - q2).argmin(), engine.HOPPET_PIDS.index(pid)]

    return grid.convolve([convolution(2212)], [xf], lambda q2: alphas[abs(Q2 - q2).argmin()])


@pytest.mark.parametrize(
    ("beams", "channels"),
    [
        ([2212], [(2,), (-1,), (21,), (4,)]),
        ([2212, -2212], [(2, -2), (21, 21), (21, -1)]),
    ],
)
def test_an_evolved_grid_gives_pineappls_convolution(evolved, beams, channels):
    shape = (2, 2, len(channels), Q2.size, *[X.size] * len(beams))
    weights = np.random.default_rng(0).uniform(size=shape)
    grid = write_grid([*map(convolution, beams)], channels, weights)
    pdffit.write_fk(pdffit.evolve_grid("grid.pineappl.lz4", THEORY, workers=1), "fk.pineappl.lz4")
    found = pdffit.read_fk("fk.pineappl.lz4").predict(TOY)
    np.testing.assert_allclose(found, by_pineappl(grid, evolved), rtol=2e-3)


def test_a_bin_that_passes_through_zero_is_not_taken_for_a_bad_table(evolved):
    """The weight of Δd is such that it cancels Δu."""
    up, down = (evolved[0][1, 0, engine.HOPPET_PIDS.index(pid)] for pid in (2, 1))
    weights = np.zeros((1, 1, 2, Q2.size, X.size))
    weights[0, 0, :, 0, 1] = 1, -up / down
    write_grid([convolution(2212)], [(2,), (1,)], weights)
    (found,) = pdffit.evolve_grid("grid.pineappl.lz4", THEORY, workers=1).predict(TOY)
    assert abs(found) < 2e-3 * up / X[1]


@pytest.mark.long
def test_a_card_evolves_a_polarised_grid(evolved):
    weights = np.random.default_rng(1).uniform(size=(2, 2, 2, Q2.size, X.size, X.size))
    grid = write_grid([convolution(2212)] * 2, [(21, 21), (2, 21)], weights)
    data = write("jets.csv", "value,sigma\n1,0.1\n1,0.1\n")
    jets = {"name": "jets", "fk": "grid.pineappl.lz4", "data": data}
    card = {"extends": "helicity", "only": "axial_charges", "datasets": [jets]}
    found = pdffit.chi2(card, TOY, workers=1).points.query("dataset == 'jets'")["prediction"]
    np.testing.assert_allclose(found, by_pineappl(grid, evolved), rtol=2e-3)
    fitted = predictor_of(prepare(load_card(card)).inputs.observables).of_pdf(TOY)[-2:]
    np.testing.assert_allclose(fitted, by_pineappl(grid, evolved), rtol=2e-3)


@pytest.mark.parametrize(
    ("polarised", "theory", "message"),
    [
        ((True, False), THEORY, "polarised and unpolarised PDFs, as a single-spin"),
        ((True, True), "dis_massless", "needs polarised PDFs.*`kind: helicity`"),
    ],
)
def test_a_grid_that_cannot_be_evolved_is_refused_with_the_reason(polarised, theory, message):
    weights = np.ones((1, 1, 1, Q2.size, X.size, X.size))
    write_grid([convolution(2212, each) for each in polarised], [(2, -1)], weights)
    with pytest.raises(pdffit.PdffitError, match=message):
        pdffit.evolve_grid("grid.pineappl.lz4", theory, workers=1)
