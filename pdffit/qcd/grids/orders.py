"""What a fit needs to know of a table's grid: its orders, and the identity of fetched files."""

import functools
import hashlib
import json
from pathlib import Path
from typing import Any

from pdffit import limits, locations
from pdffit.files.text import opened
from pdffit.fk.observables import AnyTable
from pdffit.qcd.provenance import own_theory
from pdffit.qcd.theory import METADATA_KEY, ORDERS

ORDERS_KEY = "pdffit_grid_orders"
SOURCE_KEY = "pdffit_source"
"""A fetched table has the hash of its grid under this key."""


@functools.cache
def listings() -> list[dict[str, Any]]:
    return [json.loads(path.read_bytes()) for path in locations.collections().values()]


def listed_cfactors(grid: str) -> dict[str, slice]:
    """Name NNPDF's C-factor files of a grid that a collection lists, with its rows in each."""
    entries = (each["grids"][grid] for each in listings() if grid in each["grids"])
    return {
        file: slice(entry["first_row"], entry["first_row"] + entry["bins"])
        for entry in entries
        for file in entry["cfactors"]
    }


def cfactor_digest(path: Path) -> str:
    """Hash a C-factor file. A fetched one names its address, which counts as its first one.

    So a fit goes on although the files have moved, and have been fetched again.
    """
    with opened(path, limits.TABLE_BYTES) as stream:
        content = stream.read()
    for each in listings():
        address = each["addresses"]["cfactor"]
        content = content.replace(
            address.encode(), each.get("first_cfactor_address", address).encode()
        )
    return hashlib.sha256(content).hexdigest()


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
