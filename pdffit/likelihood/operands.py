"""Which tables make up a dataset's observable: as the card lists them, or as NNPDF does."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pdffit.card.run import DatasetCard, TableCard, path_of
from pdffit.errors import InputError
from pdffit.experiment.nnpdf import Recipe
from pdffit.fk import table as fk
from pdffit.fk.cfactors import apply_cfactors
from pdffit.fk.observables import Observable, Operation, combine
from pdffit.fk.table import FKTable

_NNPDF_OPERATIONS: dict[str, Operation] = {
    "NULL": "join",
    **dict.fromkeys(("ADD", "SMT"), "sum"),
    **dict.fromkeys(("RATIO", "COM", "SMN"), "ratio"),
    "ASY": "asymmetry",
}


class Part(NamedTuple):
    path: Path
    cfactors: list[Path]
    factor: float
    skipped_bins: int = 0
    """Data points before this table's first, which no table predicts."""


class Plan(NamedTuple):
    operation: Operation
    operands: list[list[Part]]
    """The parts of each operand are joined bin after bin."""

    @property
    def parts(self) -> list[Part]:
        return [part for operand in self.operands for part in operand]

    def observable(self, tables: Mapping[Path, FKTable]) -> Observable:
        joined = [fk.join([_prepared(p, tables[p.path]) for p in parts]) for parts in self.operands]
        return combine(self.operation, joined)


def plan(card: DatasetCard, recipe: Recipe | None, theory_folder: str | None) -> Plan:
    if card.fk is None:
        return _from_folder(card, recipe, Path(str(theory_folder)))
    operation = card.operation
    if operation is None and recipe is not None and len(recipe.tables) == len(card.fk):
        operation = _operation(card, recipe)
    return Plan(operation or "join", [[*map(_listed, cards)] for cards in card.fk])


def _listed(card: TableCard) -> Part:
    return Part(path_of(card.table), [*map(path_of, card.cfactors)], card.factor)


def _from_folder(card: DatasetCard, recipe: Recipe | None, folder: Path) -> Plan:
    if recipe is None:
        raise InputError(f"nnpdf-data names no tables for {card.nnpdf}. List them under `fk`.")

    def part(name: str) -> Part:
        candidates = [folder / sub / f"{name}.pineappl.lz4" for sub in ("fastkernel", "")]
        return Part(
            next((path for path in candidates if path.is_file()), candidates[0]),
            [folder / "cfactor" / f"CF_{kind}_{name}.dat" for kind in card.cfactors],
            recipe.factor * recipe.normalisation.get(name, 1.0),
            recipe.shifts.get(name, 0),
        )

    return Plan(_operation(card, recipe), [[*map(part, names)] for names in recipe.tables])


def _operation(card: DatasetCard, recipe: Recipe) -> Operation:
    if recipe.operation.upper() not in _NNPDF_OPERATIONS:
        raise InputError(
            f"{card.nnpdf} uses NNPDF's operation {recipe.operation}, which pdffit lacks. "
            "Leave the dataset out, or give its `fk` and `operation`."
        )
    return _NNPDF_OPERATIONS[recipe.operation.upper()]


def _prepared(part: Part, table: FKTable) -> FKTable:
    for path in part.cfactors:
        table = apply_cfactors(table, path)
    if part.factor != 1:
        table = fk.scale(table, part.factor)
    if part.skipped_bins:
        gap = fk.assemble([], table.x, table.q0, table.hadrons, fk.Bins.numbered(part.skipped_bins))
        table = replace(fk.join([gap, table]), name=table.name, metadata=table.metadata)
    return table
