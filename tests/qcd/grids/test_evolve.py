from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import yaml
from pineappl.convolutions import Conv, ConvType
from pineappl.grid import Grid

import pdffit
from figures import assert_close
from helpers import LesHouches, les_houches_input
from pdffit.qcd import engine, tabulate
from pdffit.qcd.grids.evolve import evolve
from pdffit.qcd.grids.lattice import make_operator
from pdffit.qcd.grids.parton_grid import Choices, PartonGrid
from pdffit.qcd.theory import load_theory
from peers import convolve, write_grid

TOY = LesHouches()
X = np.array([1e-7, 1e-6, 1e-5, 1e-4, 1e-3, 1e-2, 0.1, 0.3, 0.5, 0.7])


@pytest.mark.parametrize(("order", "name"), [("NLO", "table4"), ("NNLO", "table15")])
def test_les_houches_benchmark(reference, order, name):
    """Both the direct evolution, and a table of it."""
    expected = yaml.safe_load((reference / "les_houches" / "LHA.yaml").read_text())[name]["part1"]
    q0 = 2**0.5
    theory = {
        "order": order,
        "q0": q0,
        "alphas": 0.35,
        "alphas_scale": q0,
        "mc": q0,
        "mb": 4.5,
        "mt": 175,
    }
    partons = ["bbar", "cbar", "sbar", "ubar", "dbar", "g", "d", "u", "s", "c", "b"]
    direct = tabulate.evolve(load_theory(theory), [les_houches_input], X, np.array([100.0]), 1)
    table = pdffit.build_table(
        theory | {"x_step": 0.25}, {"x": X, "q2": 1e4}, observable="xf", partons=partons
    )
    for values in (direct[0, :, 0, 1:-1].T, table.predict(TOY).reshape(-1, X.size)):
        f = dict(zip(partons, values, strict=True))
        found = {
            **{f"{q}_v": f[q] - f[f"{q}bar"] for q in "ud"},
            **{f"{q}_p": f[q] + f[f"{q}bar"] for q in "scb"},
            "L_m": f["dbar"] - f["ubar"],
            "L_p": 2 * (f["dbar"] + f["ubar"]),
            "g": f["g"],
        }
        for key, column in found.items():
            assert_close(column, np.array(expected[key][:10], float), rtol=1e-3, err_msg=key)


GRIDS = [
    "DYE605",
    "DYE866P",
    "DYE866R_D",
    "DYE866R_P",
    "HERA_CC_318GEV_EM_SIGMARED",
    "LHCB_WP_7TEV",
]


@pytest.mark.parametrize(
    ("name", "qcd_only"),
    [
        *((f"pineappl_grid/{name}", False) for name in GRIDS),
        ("pineappl_grid/LHCB_WP_7TEV", True),
        ("nnpdf40/grids/CMS_2JET_7TEV", False),  # It has 185 scales.
        ("nnpdf40/dis_grids/BCDMS_NC_EM_P_F2", False),  # Many of its bins have the same limits.
    ],
)
def test_an_evolved_grid_matches_the_grid_with_the_evolved_pdf(reference, name, qcd_only):
    """The expectation is PineAPPL's convolution, with partons that never saw a table's nodes."""
    path = reference / f"{name}.pineappl.lz4"
    theory, grid = load_theory("dis_fonll"), Grid.read(str(path))
    table = pdffit.evolve_grid(path, "dis_fonll", drop_photon=not qcd_only, qcd_only=qcd_only)
    powers = [order.as_tuple() for order in grid.orders()]
    central = [not any(logs) and not (qcd_only and a > 2) for _, a, *logs in powers]
    needed = grid.evolve_info(central)
    values = tabulate.evolve(theory, [les_houches_input], needed.x1, np.sqrt(needed.fac1), 1)[0]
    alphas = engine.strong_coupling(theory, np.sqrt(needed.ren1))

    def nearest(knots, value):
        return np.argmin(abs(knots / value - 1))

    def xfx(pid, x, q2):
        if pid == 22:
            return 0.0
        return values[
            nearest(needed.x1, x), nearest(needed.fac1, q2), engine.HOPPET_PIDS.index(pid or 21)
        ]

    proton = Conv(ConvType(False, False), 2212)
    expected = grid.convolve(
        [proton], [xfx], lambda q2: alphas[nearest(needed.ren1, q2)], np.array(central)
    )
    assert_close(table.predict(TOY), expected, rtol=2e-3)
    if table.n_bins < 20:
        pdffit.write_fk(table, "table.pineappl.lz4")
        np.testing.assert_allclose(
            table.predict(TOY), convolve("table.pineappl.lz4", TOY), rtol=1e-10
        )


def test_hera_cc_agrees_with_nnpdfs_table_of_the_same_grid(reference, nnpdf40):
    name = "HERA_CC_318GEV_EM_SIGMARED.pineappl.lz4"
    ours = pdffit.evolve_grid(reference / "pineappl_grid" / name, {"order": "NLO", "q0": 1.65})
    theirs = pdffit.read_fk(reference / "pineappl_fk" / name)
    assert_close(ours.predict(nnpdf40), theirs.predict(nnpdf40), rtol=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"kind": (True, False)}, "polarised"),
        ({"kind": (False, True)}, "fragmentation"),
        ({"channels": [(22,), (2,)]}, "`drop_photon=True`"),
        ({"beams": [211]}, "hadron 211"),
    ],
)
def test_what_cannot_be_evolved_is_refused(keys, message):
    path = write_grid("grid.pineappl.lz4", **{"channels": [(2,)], "beams": [2212]} | keys)
    with pytest.raises(pdffit.PdffitError, match=message):
        pdffit.evolve_grid(path, "paper_q165")


def test_an_antiproton_beam_evolves():
    path = write_grid("grid.pineappl.lz4", [(2, 2), (1, -2)], [2212, -2212])
    # The grid's one scale is Q0, so evolution changes nothing.
    table = pdffit.evolve_grid(path, {"order": "LO", "q0": 2.0, "x_step": 0.25})
    np.testing.assert_allclose(table.predict(TOY), convolve(path, TOY), rtol=1e-3)


def test_bins_below_q0_are_refused_or_left_empty(reference, nnpdf40):
    path = reference / "nnpdf40" / "dis_grids" / "NUTEV_CC_NU_FE_SIGMARED.pineappl.lz4"
    with pytest.raises(pdffit.PdffitError, match="`skip_below_q0=True`"):
        pdffit.evolve_grid(path, "global_fonll")
    table = pdffit.evolve_grid(path, "global_fonll", skip_below_q0=True)
    assert (table.is_empty == (table.bins.limits[:, 0, 0] < 1.65**2)).all() and table.is_empty.any()
    ours = pdffit.read_fk("full_NUTEV_NU.pineappl.lz4").predict(nnpdf40)[~table.is_empty]
    assert np.median(abs(table.predict(nnpdf40)[~table.is_empty] / ours - 1)) < 0.02


def test_a_table_that_misses_its_grid_is_refused():
    path = write_grid("grid.pineappl.lz4", [(2, 2)], [2212, 2212])
    theory = load_theory({"order": "LO", "q0": 1.65})
    grid = PartonGrid(Path(path), theory, Choices())
    operator = make_operator(theory, grid.reach(), 1)
    assert evolve(grid, operator, True, {}).warning == ""
    wrong = [block._replace(response=1.01 * block.response) for block in operator.blocks]
    with pytest.raises(pdffit.PdffitError, match="3 of 3 bins"):
        evolve(grid, replace(operator, blocks=wrong), True, {})
