"""The order of a table's hard cross section, which may be below that of its evolution."""

import functools

from pdffit.fk.observables import AnyTable
from pdffit.qcd.grids.listings import listings
from pdffit.qcd.provenance import own_theory
from pdffit.qcd.theory import METADATA_KEY, ORDERS

ORDERS_KEY = "pdffit_grid_orders"
SOURCE_KEY = "pdffit_source"
"""A fetched table has the hash of its grid under this key."""


def grid_orders(table: AnyTable) -> str:
    """Name the orders that the table's grid had, as in "LO, NLO". Return "" if they are unknown."""
    if METADATA_KEY not in table.metadata:
        return ""
    return table.metadata.get(ORDERS_KEY) or _fetched().get(table.metadata.get(SOURCE_KEY, ""), "")


def highest_order(table: AnyTable) -> int | None:
    """Return 0 for a table that stops at LO, 1 for NLO and 2 for NNLO, or None if unknown."""
    if METADATA_KEY in table.metadata and "current" in table.metadata:  # We have built it.
        return own_theory(table).loops - 1
    last = grid_orders(table).rpartition(" ")[2]
    return ORDERS.index(last) if last in ORDERS else None


@functools.cache
def _fetched() -> dict[str, str]:
    """Fetched tables must keep their bytes, so the collection's own file states their orders."""
    return {
        digest: each.get("orders", "") for each in listings() for digest in each["sha256"].values()
    }
