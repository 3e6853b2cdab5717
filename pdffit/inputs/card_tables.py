"""Gather the tables of a card: read from files, rebuilt with its theory, or built from recipes."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

from pdffit.card.run import RunCard
from pdffit.fk.formats import read_tables
from pdffit.fk.grid import Grid
from pdffit.fk.observables import AnyTable
from pdffit.fk.table import hadron_of
from pdffit.inputs.operands import Part, Plan, recipes_of, tables_for
from pdffit.inputs.rebuilding import (
    Rebuild,
    planned_rebuilds,
    rebuilt_tables,
)
from pdffit.inputs.recipes import built_tables
from pdffit.inputs.table_cache import digest_of
from pdffit.pdf.kinds import check_hadrons
from pdffit.qcd.annihilation.spectrum import Spectrum
from pdffit.qcd.dis.recipe import TableRecipe
from pdffit.qcd.grids.other_theory import applies_at, at_order


class Work(NamedTuple):
    """The tables that a card's files hold, and those that are still to be made."""

    read: dict[Path, AnyTable]
    rebuilds: dict[Path, Rebuild]
    recipes: dict[Path, TableRecipe]


def work_for(
    card: RunCard,
    plans: Sequence[Plan],
    paths: Sequence[Path],
    known: Mapping[Path, AnyTable],
    workers: int | None,
) -> Work:
    """Make every refusal that concerns the theory, before any table is built."""
    # Another card may have evolved, built or rebuilt a table with another theory.
    read = {
        p: known[p]
        for p in paths
        if p in known and not known[p].is_of_grid and not digest_of(known[p])
    }
    recipes = recipes_of(plans)
    if not (card.theory.changes or recipes):
        return Work(read, {}, {})
    files = [path for path in paths if path not in recipes]
    found = read | read_tables([path for path in files if path not in read], workers)
    read = {path: table for path in files if (table := found[path]) is not None}
    check_hadrons(_hadrons(card, plans, read))
    return Work(read, planned_rebuilds(card.theory, read), recipes)


def _hadrons(
    card: RunCard, plans: Sequence[Plan], read: Mapping[Path, AnyTable]
) -> Iterator[tuple[str, str | None]]:
    """Name each table with its hadron. One that is not yet built goes by its file of data."""
    for entry, plan in zip(card.datasets, plans, strict=True):
        name = f"{entry.origin}" if entry.data else f"The dataset '{entry.name}'"
        for part in plan.parts:
            if part.recipe and isinstance(spectrum := part.recipe.quantity, Spectrum):
                yield name, spectrum.hadron
    yield from ((table.name, hadron_of(table)) for table in read.values())


def card_tables(
    card: RunCard,
    plans: Sequence[Plan],
    paths: Sequence[Path],
    known: Mapping[Path, AnyTable],
    workers: int | None,
    keep_grids: bool,
) -> dict[Path, AnyTable]:
    """Return every table with the card's theory. Its grids come last, to be evolved with that."""
    work = work_for(card, plans, paths, known, workers)
    made = built_tables(card, work.recipes, [*work.read.values()], workers) if work.recipes else {}
    made |= work.read | rebuilt_tables(work.rebuilds, workers)
    return {
        path: at_order(table, card.theory.order) if isinstance(table, Grid) else table
        for path, table in tables_for(paths, made, workers, keep_grids).items()
    }


def at_card_order(plan: Plan, tables: Mapping[Path, AnyTable], order: str | None) -> Plan:
    """Leave out the C-factors that go beyond the order that a card gives."""

    def trimmed(part: Part) -> Part:
        table = tables[part.path]
        return part._replace(
            cfactors=[path for path in part.cfactors if applies_at(path, table, order)],
            shared_cfactors=[
                own for own in part.shared_cfactors if applies_at(own[0], table, order)
            ],
        )

    return plan._replace(operands=[[*map(trimmed, parts)] for parts in plan.operands])
