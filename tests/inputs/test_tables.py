"""Grids in the place of tables."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pdffit
from helpers import PAPER_TABLE, TRUTH, cli, small_card, write
from peers import write_grid


@pytest.mark.filterwarnings("ignore:.*the grid stops at LO")
@pytest.mark.parametrize("beams", [[2212], [2212, 2212]], ids=["DIS", "collider"])
@pytest.mark.long
def test_a_grid_in_a_card_is_evolved_once_by_its_content(beams, monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    grid = write_grid("a.pineappl.lz4", [(2,) * len(beams)], beams, order=(1, 0, 0, 0, 0))
    assert "kind: a PineAPPL grid" in (info := cli("grid", "info", grid)) and "1.5 to 4" in info
    shutil.copy(grid, "b.pineappl.lz4")
    common = {"cuts": {"q2_min": 3, "w2_min": 1}}  # The grid has no x, so these leave it alone.
    common |= (exact := {"pseudodata": {"truth": TRUTH, "level": 0}})
    outputs = []
    for name in "ab":
        datasets = [
            {"name": "F2", "fk": PAPER_TABLE, "cuts": {"q2_max": 4, "x_min": 0.01}},
            {"name": "jets", "fk": f"{name}.pineappl.lz4"},
        ]
        card = write("card.yaml", small_card(datasets=datasets, **common))
        outputs.append(cli("pseudodata", card, "-o", f"{name}.csv"))
    assert ["Evolving" in output for output in outputs] == [True, False]
    assert Path("a.csv").read_text() == Path("b.csv").read_text()
    pdffit.write_fk(pdffit.evolve_grid(grid, "paper_q165"), "table.pineappl.lz4")
    expected = pdffit.pseudodata(
        small_card(datasets=[{"name": "t", "fk": "table.pineappl.lz4"}], **exact)
    )
    np.testing.assert_allclose(pd.read_csv("a.csv")["value"].tail(3), expected["value"], rtol=1e-3)
    with pytest.raises(pdffit.PdffitError, match="no other tables"):
        pdffit.chi2(small_card(datasets=[{"name": "jets", "fk": grid}]), TRUTH)


@pytest.mark.parametrize(
    ("name", "content"),
    [("w.root", b"root\0\0\xf2"), ("jets.tab.gz", gzip.compress(b"1234567890\n25000\n"))],
    ids=["APPLgrid", "fastNLO"],
)
def test_other_formats_of_grids_get_the_way_to_convert_them(name, content):
    card = write("card.yaml", small_card(datasets=[{"name": "a", "fk": str(write(name, content))}]))
    for arguments in (("fit", card), ("grid", "info", name)):
        assert f"pineappl import {name}" in cli(*arguments, ok=False)
