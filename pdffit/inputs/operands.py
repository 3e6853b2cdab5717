"""Find and read the tables of a dataset: as its card says, or else as NNPDF does."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdffit import locations
from pdffit.card.paths import path_of
from pdffit.card.run import DatasetCard, RunCard
from pdffit.card.tables import TableCard
from pdffit.errors import InputError, first_few
from pdffit.experiment.dataset import Dataset
from pdffit.experiment.nnpdf import datasets as nnpdf
from pdffit.experiment.nnpdf.datasets import Recipe
from pdffit.files.collections import not_fetched
from pdffit.fk import packed
from pdffit.fk.cfactors import is_qcd
from pdffit.fk.formats import read_tables
from pdffit.fk.grid import Grid
from pdffit.fk.observables import AnyTable, Combination, Observable, Operation, combine, join
from pdffit.fk.table import common_q0
from pdffit.inputs.bins import compare_operands
from pdffit.inputs.factors import cfactors_for
from pdffit.inputs.recipes import table_recipe
from pdffit.qcd.dis.recipe import TableRecipe
from pdffit.qcd.grids.on_demand import evolved_tables
from pdffit.qcd.grids.orders import listed_cfactors
from pdffit.qcd.grids.reading import read_grids
from pdffit.qcd.provenance import obstacle_of, shared_evolution

_NNPDF_OPERATIONS: dict[str, Operation] = {
    "NULL": "join",
    **dict.fromkeys(("ADD", "SMT"), "sum"),
    **dict.fromkeys(("RATIO", "COM", "SMN"), "ratio"),
    "ASY": "asymmetry",
}


class Part(NamedTuple):
    path: Path
    cfactors: list[Path]
    factor: float | None = None
    conversion: float = 1.0
    """NNPDF's factor for its PineAPPL table. It applies where the card gives no factor."""
    skipped_bins: int = 0
    """The number of points before this table's first bin, which no table predicts."""
    shared_cfactors: Sequence[Sequence[Path]] = ()
    """For each kind, files that hold this table's factors one after the other."""
    times_widths: bool = False
    recipe: TableRecipe | None = None
    """If the table is to be built, `path` is no file and only names it."""

    def factor_for(self, table: AnyTable) -> float:
        if self.factor is not None:
            return self.factor
        # NNPDF's text tables, whose theory stands in keys of their own, are in the data's units.
        return 1.0 if "PTO" in table.metadata else self.conversion

    @property
    def files(self) -> list[Path]:
        return [*self.cfactors, *(path for paths in self.shared_cfactors for path in paths)]

    def combination(self, table: AnyTable) -> Combination:
        groups = [*([path] for path in self.cfactors), *self.shared_cfactors]
        found = [cfactors_for(table, paths) for paths in groups]
        qcd = [factors for factors, paths in zip(found, groups, strict=True) if is_qcd(paths[0])]
        scaled = Combination.of(table, np.prod(qcd, axis=0) if qcd else None)
        for factors in found:
            scaled = scaled.scale(factors)
        scaled = scaled.scale(self.factor_for(table))
        if self.times_widths:
            scaled = scaled.times_widths()
        return scaled.shifted(self.skipped_bins) if self.skipped_bins else scaled


class Plan(NamedTuple):
    operation: Operation
    operands: list[list[Part]]
    """The parts of each operand are joined bin after bin."""
    is_nnpdfs: bool = False

    @property
    def parts(self) -> list[Part]:
        return [part for operand in self.operands for part in operand]

    def observable(self, tables: Mapping[Path, AnyTable]) -> Observable:
        joined = [join([p.combination(tables[p.path]) for p in parts]) for parts in self.operands]
        if self.operation != "join" and not self.is_nnpdfs:
            compare_operands(joined)
        return combine(self.operation, joined)

    def facts(self, tables: Mapping[Path, AnyTable]) -> dict[str, Any]:
        return {
            "operation": self.operation,
            "factors": [part.factor_for(tables[part.path]) for part in self.parts],
            "cfactors": [path.name for part in self.parts for path in part.files],
        }


def plan(
    entry: DatasetCard, recipe: Recipe | None, card: RunCard, dataset: Dataset | None = None
) -> Plan:
    """`recipe` is NNPDF's, and `dataset` has the points for the card's own recipes."""
    if entry.fk is None:
        return _from_folder(entry, recipe, str(card.theory_folder))
    operation, matches = entry.operation, recipe and len(recipe.tables) == len(entry.fk)
    if operation is None and recipe and matches:
        operation = _operation(entry, recipe)
    operands = []
    for index, cards in enumerate(entry.fk):
        parts = [_listed(each, entry, index, dataset, card) for each in cards]
        operands.append(_with_defaults(entry, index, parts, recipe) if recipe else parts)
    return Plan(operation or "join", operands, is_nnpdfs=bool(matches))


def _listed(
    table: TableCard, entry: DatasetCard, operand: int, dataset: Dataset | None, card: RunCard
) -> Part:
    cfactors = [path_of(file, f"The C-factors of '{entry.name}'") for file in table.cfactors or []]
    factor = table.factor
    if table.recipe is None:
        path, recipe = path_of(str(table.table)), None
    else:
        recipe = table_recipe(table.recipe, entry, operand, dataset, card)
        number = [each is table.recipe for each in entry.recipes].index(True) + 1
        which = f"table {number}" if len(entry.recipes) > 1 else "the table"
        path = Path(f"{which} of '{entry.name.replace('/', '∕')}'")
        if factor is None and dataset and "factor" in dataset.reaction:
            factor = float(dataset.reaction["factor"])  # The file states its unit in this way.
    return Part(path, cfactors, factor, times_widths=table.times_widths, recipe=recipe)


def _counterparts(entry: DatasetCard, recipe: Recipe, index: int) -> list[str]:
    """Name NNPDF's tables that an operand of the card stands for, if that can be told."""
    assert entry.fk is not None
    if len(recipe.tables) == len(entry.fk):
        return recipe.tables[index]
    listed_flat = len(recipe.tables) == 1 and len(recipe.tables[0]) == len(entry.fk)
    return recipe.tables[0][index : index + 1] if listed_flat else []


def _with_defaults(
    entry: DatasetCard, index: int, listed: list[Part], recipe: Recipe
) -> list[Part]:
    """One table may stand for several of NNPDF's, joined."""
    assert entry.fk is not None
    names, cards = _counterparts(entry, recipe, index), entry.fk[index]
    groups = [[name] for name in names] if len(names) == len(cards) else [names] * len(cards)
    parts = []
    for card, part, group in zip(cards, listed, groups, strict=True):
        norms = {recipe.normalisation.get(name, 1.0) for name in group}
        kinds = [[nnpdf.cfactor_file(kind, name) for name in group] for kind in nnpdf.OWN_CFACTORS]
        found = [paths for paths in kinds if paths and all(map(Path.is_file, paths))]
        parts.append(
            part._replace(
                conversion=recipe.factor * (norms.pop() if len(norms) == 1 else 1.0),
                shared_cfactors=found if card.cfactors is None else (),
            )
        )
    return parts


def _from_folder(entry: DatasetCard, recipe: Recipe | None, name: str) -> Plan:
    if recipe is None:
        raise InputError(f"nnpdf-data names no tables for {entry.nnpdf}. List them under `fk`.")
    folder = locations.theory_folder(name)

    def cfactor(kind: str, table: str) -> Path:
        own = folder / "cfactor" / f"CF_{kind}_{table}.dat"
        shared = [folder / "cfactor" / file for file in listed_cfactors(table)]
        shared = [path for path in shared if path.name.startswith(f"CF_{kind}_")]
        return _first_file([own, *shared, nnpdf.cfactor_file(kind, table)])

    def part(table: str) -> Part:
        kinds = entry.cfactors or []
        if entry.cfactors is None:
            kinds = [
                kind for kind in nnpdf.OWN_CFACTORS if nnpdf.cfactor_file(kind, table).exists()
            ]
        file = f"{table}.pineappl.lz4"
        names = (f"fastkernel/{file}", file, table + packed.SUFFIX, f"grids/{file}")
        return Part(
            _first_file([folder / name for name in names]),
            [cfactor(kind, table) for kind in kinds],
            factor=recipe.factor * recipe.normalisation.get(table, 1.0),
            skipped_bins=recipe.shifts.get(table, 0),
        )

    return Plan(_operation(entry, recipe), [[*map(part, names)] for names in recipe.tables], True)


def _first_file(candidates: list[Path]) -> Path:
    return next((path for path in candidates if path.is_file()), candidates[0])


def _operation(entry: DatasetCard, recipe: Recipe) -> Operation:
    if recipe.operation.upper() not in _NNPDF_OPERATIONS:
        raise InputError(
            f"{entry.nnpdf} uses NNPDF's operation {recipe.operation}, which pdffit lacks. "
            "Leave the dataset out, or give its `fk` and `operation`."
        )
    return _NNPDF_OPERATIONS[recipe.operation.upper()]


def recipes_of(plans: Sequence[Plan]) -> dict[Path, TableRecipe]:
    return {part.path: part.recipe for each in plans for part in each.parts if part.recipe}


def check_fetched(card: RunCard) -> None:
    """Refuse a collection that was never fetched. Listing what it lacks would parse all data."""
    name = str(card.theory_folder)
    is_used = name in locations.collections() and any(entry.fk is None for entry in card.datasets)
    if is_used and not (folder := locations.theory_folder(name)).exists():
        raise not_fetched(f"The tables of the collection '{name}' are not in {folder}", name)


def check_present(plans: Sequence[Plan], others: Sequence[Path], folder: str | None) -> None:
    """Name all missing tables and C-factors at once."""
    parts = [part for each in plans for part in each.parts]
    wanted = [path for part in parts for path in (*[part.path] * (not part.recipe), *part.files)]
    missing = [path for path in dict.fromkeys([*wanted, *others]) if not path.exists()]
    if folder in locations.collections():
        fetched = locations.theory_folder(str(folder))
        if lacking := [path for path in missing if path.is_relative_to(fetched)]:
            names = first_few([path.name for path in lacking])
            fault = f"{len(lacking)} files of the collection '{folder}' are not in {fetched}"
            raise not_fetched(f"{fault} ({names})", str(folder))
    if len(missing) > 1:
        listing = "".join(f"\n  {path}" for path in missing)
        remedy = (
            "Check `theory_folder`, or leave their datasets out" if folder else "Check the paths"
        )
        raise InputError(f"{len(missing)} tables and C-factors are missing. {remedy}:{listing}")


_MANY_TABLES = 8
"""From here on, reading on all cores is worth starting them."""


def tables_for(
    paths: Sequence[Path], known: Mapping[Path, AnyTable], workers: int | None, keep_grids: bool
) -> dict[Path, AnyTable]:
    """Read a card's tables. A grid is kept as it is, or evolved with the theory of the others."""
    tables = {path: known[path] for path in paths if path in known}
    unread = [path for path in paths if path not in tables]
    readers = workers if len(unread) >= _MANY_TABLES else 1
    found = read_tables(unread, readers)
    tables |= {path: table for path, table in found.items() if table is not None}
    if tables:
        common_q0([tables[path] for path in paths if path in tables])
    if grids := [path for path, table in found.items() if table is None]:
        others = list(tables.values())
        tables |= read_grids(grids, readers) if keep_grids else _evolved(grids, others, workers)
    return tables


def _evolved(
    grids: Sequence[Path], others: Sequence[AnyTable], workers: int | None
) -> dict[Path, AnyTable]:
    if (evolution := shared_evolution(others)) is None:
        obstacle = obstacle_of(others)
        raise InputError(
            f"{first_few([*map(str, grids)])}: this PineAPPL grid is no FK table, and the "
            "card has no other tables that state one theory to evolve it with"
            f"{f' ({obstacle})' * bool(obstacle)}. Turn it into a table with `pdffit grid "
            "evolve`."
        )
    return evolved_tables(grids, evolution, workers)


def with_evolved_grids(observables: Sequence[Observable], workers: int | None) -> list[Observable]:
    """Return the observables as a fit has them, with a table in the place of each grid."""
    tables = [table for each in observables for table in each.tables]
    grids = list(dict.fromkeys(table.origin for table in tables if isinstance(table, Grid)))
    if not grids:
        return list(observables)
    evolved = _evolved(grids, [table for table in tables if not isinstance(table, Grid)], workers)

    def converted(part: Combination) -> Combination:
        own = tuple(evolved[t.origin] if isinstance(t, Grid) else t for t in part.tables)
        part = replace(part, tables=own)
        for table, _, bins in part.used_bins():
            if table.is_of_grid and (empty := bins[table.is_empty[bins]]).size:
                raise InputError(
                    f"{table.name} has to be evolved from Q0 = {table.q0:g} GeV, and its bin "
                    f"{empty[0]} is then empty. Drop the point with `cuts` or `exclude`."
                )
        return part

    return [Observable(*map(converted, each.parts)) for each in observables]


def table_or_grid(path: Path) -> AnyTable:
    return tables_for([path], {}, 1, keep_grids=True)[path]
