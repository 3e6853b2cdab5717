"""The tables that were evolved from grids, under another order or other masses.

Only the evolution and the choice of orders change. A grid's own weights, and the masses that went
into them, stay as their authors made them.
"""

import functools
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pdffit import locations
from pdffit.errors import InputError
from pdffit.fk.cfactors import is_qcd
from pdffit.fk.grid import Grid
from pdffit.fk.observables import AnyTable
from pdffit.fk.packed import PackedTable
from pdffit.fk.variations import Variations
from pdffit.qcd.grids.collection import MEMBER_CHOICES, load_collection
from pdffit.qcd.grids.on_demand import GridFile, own_grid, tables_from, variations_from
from pdffit.qcd.grids.orders import SOURCE_KEY, highest_order
from pdffit.qcd.provenance import own_theory
from pdffit.qcd.theory import N3LO_KEY, NNLO_LOOPS, ORDERS, Theory, evolution_part


def obstacle_to(table: AnyTable, theory: Theory) -> str:
    """Say why an evolved table cannot be had with this theory, and what to do. Usually it can."""
    if _serves(table, theory) or _is_own(table):
        return ""
    if (grid := _fetched_grid(table)) is None:
        return (
            "It was evolved from a PineAPPL grid, which it does not hold. Name that grid in the "
            "card in its place, or evolve it with this theory by `pdffit grid evolve`."
        )
    return "" if grid.path.is_file() else f"Its grid was not kept. {grid.remedy}"


def with_theory(tables: Sequence[AnyTable], theory: Theory, workers: int | None) -> list[AnyTable]:
    """Evolve each table's grid again, unless the table serves as it is. All state the theory."""
    for table in tables:
        if obstacle := obstacle_to(table, theory):
            raise InputError(f"{table.name} cannot be rebuilt. {obstacle}")
    found, by_theory, grids = list(tables), defaultdict(list), _grids_of(tables)
    for index, table in enumerate(tables):
        if not _serves(table, theory):
            by_theory[_as_evolved(theory, own_theory(table))].append(index)
    for needed, indices in by_theory.items():
        evolved = tables_from([grids[index] for index in indices], needed, workers)
        for index, new in zip(indices, evolved, strict=True):
            old = tables[index]
            keys = old.metadata | new.metadata
            found[index] = replace(
                new, metadata=keys, name=old.name, origin=old.origin, is_of_grid=True
            )
    return [_restated(table, theory) for table in found]


def variations_on_demand(tables: Sequence[AnyTable], workers: int | None) -> list[Variations]:
    """Compute the variations of tables that were evolved for a card, which have `is_of_grid`."""
    grids, by_theory = _grids_of(tables), defaultdict(list)
    found: dict[int, Variations] = {}
    for index, table in enumerate(tables):
        by_theory[own_theory(table).model_copy(update={"scheme": "massless"})].append(index)
    for theory, indices in by_theory.items():
        varied = variations_from([grids[index] for index in indices], theory, workers)
        found.update(zip(indices, varied, strict=True))
    return [found[index] for index in range(len(tables))]


def at_order(grid: Grid, order: str | None) -> Grid:
    """Return a grid that will meet a source directly, with the `order` that a card gives."""
    return replace(grid, chosen_order=None if order is None else ORDERS.index(order))


def applies_at(cfactor: Path, table: AnyTable, order: str | None) -> bool:
    """Tell whether a C-factor of a table applies at the `order` that a card gives, if any.

    A QCD factor is the order after the table's highest. So below NNLO it is dropped, unless it
    brings an LO grid to NLO. Factors of other kinds always stay.
    """
    if order is None or ORDERS.index(order) + 1 >= NNLO_LOOPS or not is_qcd(cfactor):
        return True
    highest = table.order if isinstance(table, Grid) else highest_order(table)
    return highest is not None and highest < ORDERS.index(order)


def _as_evolved(theory: Theory, own: Theory) -> Theory:
    """Undo those changes from a table's `own` theory that the evolution does not see.

    The scheme concerns only coefficient functions. The charm mass does not enter while it is below
    both Q0 and the scale at which αs is given.
    """
    is_inert = max(theory.mc, own.mc) < min(theory.q0, theory.alphas_scale)
    return theory.model_copy(update={"scheme": "massless", "mc": own.mc if is_inert else theory.mc})


def _serves(table: AnyTable, theory: Theory) -> bool:
    own = own_theory(table)
    return evolution_part(_as_evolved(theory, own)) == evolution_part(own)


def _restated(table: AnyTable, theory: Theory) -> AnyTable:
    kept = {key: value for key, value in table.metadata.items() if key != N3LO_KEY}
    return replace(table, metadata=kept | theory.metadata())


def _is_own(table: AnyTable) -> bool:
    """Tell whether the card names the table's grid itself."""
    return table.is_of_grid and SOURCE_KEY not in table.metadata


def _grids_of(tables: Sequence[AnyTable]) -> dict[int, GridFile]:
    """Find the grid of each table that has one, by the table's index."""
    grids = (own_grid(t.origin) if t.origin and _is_own(t) else _fetched_grid(t) for t in tables)
    return {index: grid for index, grid in enumerate(grids) if grid}


def _fetched_grid(table: AnyTable) -> GridFile | None:
    if not isinstance(table, PackedTable):
        return None
    digest = table.metadata.get(SOURCE_KEY, "")
    members = (_members(name, locations.theory_folder(name)) for name in locations.collections())
    return next((grids[digest] for grids in members if digest in grids), None)


@functools.cache
def _members(name: str, _folder: Path) -> dict[str, GridFile]:
    """Return a collection's grids by their hashes. They move with the cache's folder."""
    collection, remedy = load_collection(name), f"Run `pdffit grid fetch {name}` again."
    return {
        member.grid.sha256: GridFile(
            collection.grid_path(member),
            member.grid.sha256,
            MEMBER_CHOICES,
            collection.reach,
            remedy,
        )
        for member in collection.members
    }
