"""Evolved tables under another theory. The expected numbers are those of `grid evolve`."""

import hashlib
import json
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest
from pineappl import subgrid
from pineappl.grid import Grid

import pdffit
from helpers import LesHouches, write
from pdffit import locations
from pdffit.fk.packed import load_packed, save_packed
from pdffit.qcd.grids import on_demand
from pdffit.qcd.grids.orders import ORDERS_KEY
from pdffit.qcd.grids.other_theory import (
    applies_at,
    obstacle_to,
    variations_on_demand,
    with_theory,
)
from pdffit.qcd.grids.reading import read_grids
from pdffit.qcd.provenance import own_theory
from pdffit.qcd.theory import load_theory
from peers import write_grid

GRID = Path("mirror/grids/z.pineappl.lz4")
OWN = load_theory("paper_q165")


def theory(**keys):
    return load_theory(OWN.model_dump() | keys)


def write_two_orders():
    """Bottom quarks annihilate at Q = 10 GeV, at LO and NLO, so the order and mb both matter."""
    GRID.parent.mkdir(parents=True)
    grids = []
    for power in (0, 1):
        grid = Grid.read(str(write_grid(GRID, [(5, -5)], [2212] * 2, order=(power, 0, 0, 0, 0))))
        for bin_ in range(3):
            axes = [[100.0], [0.3, 0.1], [0.2, 0.1 / (1 + bin_)]]
            grid.set_subgrid(0, bin_, 0, subgrid.ImportSubgridV1(np.ones((1, 2, 2)), axes).into())
        grids.append(grid)
    grids[0].merge(grids[1])
    grids[0].write_lz4(str(GRID))


@pytest.fixture
def fetched(tmp_path, monkeypatch):
    write_two_orders()
    content = {
        "theory": "paper_q165",
        "reach": {"x_min": 0.03, "q_min": 10, "q_max": 10},
        "addresses": {"grids": ""},
        "grids": {"z": {"bins": 3, "cfactors": [], "first_row": 0}},
        "sha256": {"grids/z.pineappl.lz4": hashlib.sha256(GRID.read_bytes()).hexdigest()},
    }
    listing = write("toy.json", json.dumps(content)).absolute()
    monkeypatch.setattr(locations, "collections", lambda: {"toy": listing})
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    pdffit.fetch_grids("toy", "mirror")
    return load_packed(locations.theory_folder("toy") / "z.packed.npz")


def predictions(table):
    save_packed(table, Path("copy.packed.npz"))
    return pdffit.read_fk("copy.packed.npz").predict(LesHouches())


def test_a_table_is_evolved_again_once_and_as_grid_evolve_does(fetched, monkeypatch):
    new, made, make = theory(order="LO", mb=4.2), [], on_demand.make_operator
    monkeypatch.setattr(on_demand, "make_operator", lambda *given: made.append(1) or make(*given))
    with ThreadPoolExecutor() as jobs:
        (table,), _ = jobs.map(lambda _: with_theory([fetched], new, 1), range(2))
    assert len(made) == 1 and own_theory(table) == new and table.metadata[ORDERS_KEY] == "LO"
    alone = pdffit.evolve_grid(GRID, new.model_dump(), variations=True)
    np.testing.assert_allclose(predictions(table), alone.predict(LesHouches()), rtol=2e-4)
    assert (abs(predictions(table) / predictions(fetched) - 1) > 0.01).all()
    (varied,) = variations_on_demand([table], 1)
    np.testing.assert_allclose(varied.by_alphas, alone.variations.by_alphas, rtol=2e-4)

    with_theory([fetched], theory(order="LO", mb=4.2, mc=1.3), 1)
    assert len(made) == 1
    write(next((locations.cache_folder() / "evolved").glob("*.npz")), "damaged")
    np.testing.assert_array_equal(with_theory([fetched], new, 1)[0].values, table.values)


def test_a_collection_without_its_grids_serves_until_they_are_needed(fetched):
    folder = locations.theory_folder("toy")
    shutil.rmtree(folder / "originals")
    lighter, lower = theory(mc=1.3, scheme="FONLL"), theory(order="LO")
    (table,) = with_theory([fetched], lighter, 1)
    assert table.values is fetched.values and own_theory(table) == lighter
    alone = pdffit.evolve_grid(GRID, lighter.model_dump())
    np.testing.assert_allclose(predictions(table), alone.predict(LesHouches()), rtol=2e-4)
    assert "`pdffit grid fetch toy`" in obstacle_to(fetched, lower)
    assert "Name that grid in the card" in obstacle_to(alone, lower)

    before = {path: path.stat().st_mtime_ns for path in folder.glob("*.npz")}
    pdffit.fetch_grids("toy", "mirror")
    assert before == {path: path.stat().st_mtime_ns for path in folder.glob("*.npz")}
    assert not obstacle_to(fetched, lower)
    write(kept := folder / "originals" / GRID.name, "damaged")
    with pytest.raises(pdffit.PdffitError, match=r"damaged. Run `pdffit grid fetch toy`"):
        with_theory([fetched], lower, 1)
    pdffit.fetch_grids("toy", "mirror")
    assert kept.read_bytes() == GRID.read_bytes()


def test_only_the_qcd_factors_beyond_the_order_are_dropped():
    write_two_orders()
    born = write_grid(Path("born.pineappl.lz4"), [(1, -1)], [2212] * 2)
    grids = read_grids([GRID, born])

    def orders(kind, grid):
        every = (None, "LO", "NLO", "NNLO", "N3LO")
        return [o for o in every if not applies_at(Path(f"CF_{kind}_z.dat"), grids[grid], o)]

    assert orders("QCD", GRID) == ["LO", "NLO"] and orders("QCD", born) == ["LO"]
    assert not any(orders(kind, GRID) for kind in ("ACC", "NRM", "MAS"))
