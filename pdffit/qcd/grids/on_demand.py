"""Evolve the grids that a card names in the place of tables, once. The cache keeps the results."""

import contextlib
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from scipy import sparse

from pdffit.errors import PdffitError, first_few, inform, warn
from pdffit.files.arrays import Contents, cache_path, load_arrays, save_arrays
from pdffit.files.text import sha256
from pdffit.fk import packed, variations
from pdffit.fk.formats import isolated
from pdffit.fk.observables import AnyTable
from pdffit.fk.pineappl_format import guarded
from pdffit.fk.table import Bins, FKTable
from pdffit.pdf.flavours import N_FLAVOURS
from pdffit.qcd import engine
from pdffit.qcd.grids.evolve import Evolved, evolve
from pdffit.qcd.grids.lattice import KinematicRange, Operator, make_operator
from pdffit.qcd.grids.orders import ORDERS_KEY
from pdffit.qcd.grids.parton_grid import Choices, PartonGrid
from pdffit.qcd.nodes import MIN_X
from pdffit.qcd.theory import Evolution, Theory
from pdffit.qcd.variations.of_grids import varied_partons, vary_grid
from pdffit.version import __version__

CHOICES = Choices(qcd_only=True, skip_below_q0=True)
_CACHE_VERSION = 1


def evolved_tables(
    grids: Sequence[Path], evolution: Evolution, workers: int | None
) -> dict[Path, AnyTable]:
    theory = Theory(**evolution.model_dump())

    def compute(group: list[Path], reach: KinematicRange) -> dict[Path, Contents]:
        inform(
            f"Evolving {first_few([grid.name for grid in group], 2)} at {theory.order} from "
            f"{theory.q0:g} GeV, in QCD alone, once. The cache keeps the result."
        )
        evolved = isolated(_evolve_one, make_operator(theory, reach, workers), group, workers)
        for warning in filter(None, (each.warning for each in evolved.values())):
            warn(warning)
        return {grid: _contents(each.table) for grid, each in evolved.items()}

    return {
        grid: replace(_from_contents(*found), name=grid.name, origin=grid, is_of_grid=True)
        for grid, found in _cached("evolved", grids, theory, compute, workers).items()
    }


def evolved_variations(
    grids: Sequence[Path], theory: Theory, workers: int | None
) -> dict[Path, variations.Variations]:
    def compute(group: list[Path], reach: KinematicRange) -> dict[Path, Contents]:
        inform(f"Computing the variations of {first_few([grid.name for grid in group], 2)}, once.")
        shared = (varied_partons(theory, reach, None, workers), CHOICES)
        varied = isolated(vary_grid, shared, group, workers)
        return {grid: variations.contents(each) for grid, each in varied.items()}

    found = _cached("variations", grids, theory, compute, workers)
    return {grid: variations.from_contents(*contents) for grid, contents in found.items()}


def _cached(
    kind: str,
    grids: Sequence[Path],
    theory: Theory,
    compute: Callable[[list[Path], KinematicRange], dict[Path, Contents]],
    workers: int | None,
) -> dict[Path, Contents]:
    """Look each grid up by its content, and compute the missing ones in groups of one reach."""
    files = {g: cache_path(kind, [__version__, sha256(g), theory.model_dump()]) for g in grids}
    found, by_reach = {}, defaultdict(list)
    for grid, file in files.items():
        with contextlib.suppress(PdffitError):
            found[grid] = load_arrays(file, _CACHE_VERSION)
    if missing := [grid for grid in grids if grid not in found]:
        engine.check_available()
        reaches = isolated(_rounded_reach, theory, missing, workers)
        for grid in missing:
            by_reach[reaches[grid]].append(grid)
    for reach, group in by_reach.items():
        for grid, contents in compute(group, reach).items():
            found[grid] = contents
            with contextlib.suppress(PdffitError):  # It works without a cache too.
                save_arrays(files[grid], _CACHE_VERSION, *contents)
    return {grid: found[grid] for grid in grids}


def _rounded_reach(theory: Theory, path: Path) -> KinematicRange:
    """Similar grids can then share an operator, while no table depends on the other grids."""
    with guarded(path):
        reach = PartonGrid(path, theory, CHOICES).reach()
    x_min = max(100.0 ** math.floor(math.log(reach.x_min, 100)), MIN_X)
    return KinematicRange(x_min, theory.q0, max(10.0 ** math.ceil(math.log10(reach.q_max)), 1e3))


def _evolve_one(operator: Operator, path: Path) -> Evolved:
    with guarded(path):
        grid = PartonGrid(path, operator.theory, CHOICES)
        return evolve(grid, operator, pack=True, stamp={ORDERS_KEY: grid.orders_used})


def _contents(table: FKTable | packed.PackedTable) -> Contents:
    if isinstance(table, packed.PackedTable):
        return packed.contents(table)
    header = {"q0": table.q0, "metadata": table.metadata, "labels": table.bins.labels}
    arrays = {name: getattr(table.weights, name) for name in ("data", "indices", "indptr")}
    return header, arrays | {"x": table.x, "limits": table.bins.limits, "widths": table.bins.widths}


def _from_contents(header: dict, arrays: dict) -> FKTable | packed.PackedTable:
    if "lengths" in arrays:
        return packed.from_contents(header, arrays)
    bins, x = Bins(arrays["limits"], tuple(header["labels"]), arrays["widths"]), arrays["x"]
    content = (arrays["data"], arrays["indices"], arrays["indptr"])
    weights = sparse.csr_array(content, (bins.widths.size, N_FLAVOURS * x.size))
    return FKTable(weights, x, header["q0"], 1, bins, header["metadata"])
