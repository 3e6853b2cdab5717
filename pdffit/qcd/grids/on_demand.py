"""Evolve grids when a card needs them, once for each theory. The cache keeps the results."""

import contextlib
import math
from collections import defaultdict
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from pdffit.errors import InputError, PdffitError, first_few, inform, warn
from pdffit.files.arrays import Contents, cache_path, load_arrays, save_arrays
from pdffit.files.output import locked
from pdffit.files.text import sha256
from pdffit.fk import packed, variations
from pdffit.fk.formats import each_isolated, isolated
from pdffit.fk.observables import AnyTable
from pdffit.fk.pineappl_format import guarded
from pdffit.fk.stored import contents_of_table, table_from_contents
from pdffit.fk.table import FKTable
from pdffit.qcd import engine
from pdffit.qcd.grids.evolve import evolve
from pdffit.qcd.grids.lattice import KinematicRange, Operator, make_operator
from pdffit.qcd.grids.orders import ORDERS_KEY
from pdffit.qcd.grids.parton_grid import Choices, PartonGrid
from pdffit.qcd.nodes import MIN_X
from pdffit.qcd.theory import Evolution, Theory
from pdffit.qcd.variations.evolution import check_can_vary
from pdffit.qcd.variations.of_grids import VariedPartons, varied_partons, vary_grid
from pdffit.version import __version__

_OWN_CHOICES = Choices(qcd_only=True, skip_below_q0=True)
_CACHE_VERSION = 1


class GridFile(NamedTuple):
    path: Path
    sha256: str
    choices: Choices
    reach: KinematicRange | None = None
    """What the operator must cover. By default it is found from the grid."""
    remedy: str = "Run the command again."
    """What to do if the file no longer has that hash."""


def own_grid(path: Path) -> GridFile:
    """Describe a grid that a card names in the place of a table."""
    return GridFile(path, sha256(path), _OWN_CHOICES)


def evolved_tables(
    grids: Sequence[Path], evolution: Evolution, workers: int | None
) -> dict[Path, AnyTable]:
    tables = tables_from([*map(own_grid, grids)], Theory(**evolution.model_dump()), workers)
    return {
        grid: replace(table, name=grid.name, origin=grid, is_of_grid=True)
        for grid, table in zip(grids, tables, strict=True)
    }


def tables_from(
    grids: Sequence[GridFile], theory: Theory, workers: int | None
) -> list[FKTable | packed.PackedTable]:
    step = _Step("evolved", "Evolving", make_operator, _evolve_one)
    return [table_from_contents(*found) for found in _cached(step, grids, theory, workers)]


def variations_from(
    grids: Sequence[GridFile], theory: Theory, workers: int | None
) -> list[variations.Variations]:
    check_can_vary(theory)
    step = _Step("variations", "Computing the variations of", _varied_partons, _vary_one)
    return [variations.from_contents(*found) for found in _cached(step, grids, theory, workers)]


class _Step(NamedTuple):
    """One kind of result that the cache keeps for each grid and theory."""

    folder: str
    verb: str
    prepare: Callable[[Theory, KinematicRange, int | None], Any]
    """Makes what all grids of one reach share."""
    compute: Callable[[tuple[Any, Choices], Path], tuple[Contents, str]]
    """Runs in a child process, and returns one grid's result with any warning."""


def _cached(
    step: _Step, grids: Sequence[GridFile], theory: Theory, workers: int | None
) -> list[Contents]:
    """Look each grid up by its content. Each result is stored as soon as it is computed."""
    files = {
        g: cache_path(step.folder, [__version__, g.sha256, g.reach, theory.metadata()])
        for g in grids
    }
    found: dict[GridFile, Contents] = {}

    def still_missing() -> list[GridFile]:
        for grid in files.keys() - found.keys():
            with contextlib.suppress(PdffitError):
                found[grid] = load_arrays(files[grid], _CACHE_VERSION)
        return [grid for grid in files if grid not in found]

    with contextlib.ExitStack() as stack:
        if missing := still_missing():
            with contextlib.suppress(PdffitError):  # It works without a cache too.
                stack.enter_context(locked(files[missing[0]].parent))
            missing = still_missing()  # Another job may have made them while this one waited.
        for group, reach in _groups(missing, theory, workers):
            outcomes = _computed(step, group, theory, reach, workers)
            for grid, contents in stack.enter_context(contextlib.closing(outcomes)):
                found[grid] = contents
                with contextlib.suppress(PdffitError):
                    save_arrays(files[grid], _CACHE_VERSION, *contents)
    return [found[grid] for grid in grids]


def _groups(
    grids: Sequence[GridFile], theory: Theory, workers: int | None
) -> list[tuple[list[GridFile], KinematicRange]]:
    """Check the grids' files, and gather those that can share an operator."""
    for grid in grids:
        engine.check_available()
        if sha256(grid.path) != grid.sha256:
            raise InputError(f"{grid.path} has changed, or is damaged. {grid.remedy}")
    unknown = [grid.path for grid in grids if grid.reach is None]
    reaches = isolated(_rounded_reach, theory, unknown, workers) if unknown else {}
    groups = defaultdict(list)
    for grid in grids:
        groups[grid.reach or reaches[grid.path], grid.choices].append(grid)
    return [(group, reach) for (reach, _), group in groups.items()]


def _computed(
    step: _Step, group: list[GridFile], theory: Theory, reach: KinematicRange, workers: int | None
) -> Generator[tuple[GridFile, Contents]]:
    by_path = {grid.path: grid for grid in group}
    inform(
        f"{step.verb} {first_few([path.name for path in by_path], 2)} at {theory.order} from "
        f"{theory.q0:g} GeV, in QCD alone, once. The cache keeps the result."
    )
    shared = (step.prepare(theory, reach, workers), group[0].choices)
    largest_first = sorted(by_path, key=lambda path: -path.stat().st_size)
    outcomes = each_isolated(step.compute, shared, largest_first, workers)
    bar = tqdm(outcomes, "Grids", len(by_path), unit="grid", leave=False, disable=None)
    with contextlib.closing(outcomes), bar:
        for path, (contents, warning) in bar:
            if warning:
                warn(warning)
            yield by_path[path], contents


def _rounded_reach(theory: Theory, path: Path) -> KinematicRange:
    """Similar grids can then share an operator, while no table depends on the other grids."""
    with guarded(path):
        reach = PartonGrid(path, theory, _OWN_CHOICES).reach()
    x_min = max(100.0 ** math.floor(math.log(reach.x_min, 100)), MIN_X)
    return KinematicRange(x_min, theory.q0, max(10.0 ** math.ceil(math.log10(reach.q_max)), 1e3))


def _evolve_one(shared: tuple[Operator, Choices], path: Path) -> tuple[Contents, str]:
    operator, choices = shared
    with guarded(path):
        grid = PartonGrid(path, operator.theory, choices)
        table, warning = evolve(grid, operator, pack=True, stamp={ORDERS_KEY: grid.orders_used})
    return contents_of_table(table), warning


def _varied_partons(theory: Theory, reach: KinematicRange, workers: int | None) -> VariedPartons:
    return varied_partons(theory, reach, None, workers)


def _vary_one(shared: tuple[VariedPartons, Choices], path: Path) -> tuple[Contents, str]:
    return variations.contents(vary_grid(shared, path)), ""
