"""Read a card's tables. A grid among them is evolved with the theory of the others."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from pdffit.errors import InputError, first_few
from pdffit.fk.formats import read_tables
from pdffit.fk.observables import AnyTable
from pdffit.fk.table import common_q0
from pdffit.qcd.grids.on_demand import evolved_tables
from pdffit.qcd.provenance import obstacle_of, shared_evolution

_MANY_TABLES = 8
"""From here on, reading on all cores is worth starting them."""


def tables_for(
    paths: Sequence[Path], known: Mapping[Path, AnyTable], workers: int | None
) -> dict[Path, AnyTable]:
    # Another card may have evolved a grid with another theory, so only tables are taken over.
    tables = {path: known[path] for path in paths if path in known and not known[path].is_of_grid}
    unread = [path for path in paths if path not in tables]
    found = read_tables(unread, workers if len(unread) >= _MANY_TABLES else 1)
    tables |= {path: table for path, table in found.items() if table is not None}
    if tables:
        common_q0([tables[path] for path in paths if path in tables])
    if grids := [path for path, table in found.items() if table is None]:
        if (evolution := shared_evolution(list(tables.values()))) is None:
            obstacle = obstacle_of(list(tables.values()))
            raise InputError(
                f"{first_few([*map(str, grids)])}: this PineAPPL grid is no FK table, and the "
                "card has no other tables that state one theory to evolve it with"
                f"{f' ({obstacle})' * bool(obstacle)}. Turn it into a table with `pdffit grid "
                "evolve`."
            )
        tables |= evolved_tables(grids, evolution, workers)
    return tables
