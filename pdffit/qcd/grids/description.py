"""Describe a table or a grid in lines of text."""

from collections.abc import Iterator, Mapping
from pathlib import Path

from pdffit.fk.formats import isolated, read_fk
from pdffit.fk.pineappl_format import IsAGridError, bins_of, guarded, metadata_of, open_grid
from pdffit.fk.table import Bins, FKTable
from pdffit.fk.variations import path_beside
from pdffit.locations import PathLike, find_input
from pdffit.pdf.flavours import PHOTON
from pdffit.pdf.partons import order_name
from pdffit.qcd.grids.orders import ORDERS_KEY, grid_orders
from pdffit.qcd.grids.parton_grid import born_powers

_LONGEST_LINE = 400
_MOST_BINS = 200


def describe(name: PathLike) -> list[str]:
    try:
        table = read_fk(name)
    except IsAGridError:
        path = find_input(name)
        return isolated(_describe_grid, None, [path])[path]
    metadata = {key: value for key, value in table.metadata.items() if key != ORDERS_KEY}
    return [*_lines(_table_facts(table)), *_lines(metadata), *_edges(table.bins)]


def _table_facts(table: FKTable) -> dict[str, object]:
    facts: dict[str, object] = {
        "bins": table.n_bins,
        "hadrons": table.hadrons,
        "Q0": f"{table.q0:g} GeV",
        "nodes": f"{table.x.size}, from x = {table.x[0]:.3g} to {table.x[-1]:.3g}",
        "flavours": ", ".join(table.flavours),
    }
    if orders := grid_orders(table):
        facts["the grid's orders"] = orders
    if table.origin and path_beside(table.origin).exists():
        facts["variations"] = path_beside(table.origin).name
    return facts


def _describe_grid(_: None, path: Path) -> list[str]:
    with guarded(path):
        grid = open_grid(path)
        powers = [order.as_tuple() for order in grid.orders()]
        central = [not any(logs) for _, _, *logs in powers]
        (strong, weak), needed = born_powers(powers), grid.evolve_info(central)
        qcd = sorted({a_s - strong for a_s, a, *logs in powers if a == weak and not any(logs)})
        has_photon = any(PHOTON in pids for terms in grid.channels() for pids, _ in terms)
        facts = {
            "kind": "a PineAPPL grid. Name it in a card, or make a table with `grid evolve`",
            "bins": grid.bins(),
            "hadrons": len(grid.convolutions),
            "orders": ", ".join(order_name(max(order, 0)) for order in qcd),
            "leading order": f"αs^{strong} α^{weak}",
            "electroweak orders": "yes" if any(a != weak for _, a, *_ in powers) else "no",
            "channels": f"{len(grid.channels())}, {'with' if has_photon else 'without'} photons",
        }
        if len(needed.fac1) and len(needed.x1):
            facts["scales"] = (
                f"μF = {min(needed.fac1) ** 0.5:.4g} to {max(needed.fac1) ** 0.5:.4g} GeV"
            )
            facts["x"] = f"from {min(needed.x1):.3g}"
        return [*_lines(facts), *_lines(metadata_of(grid)), *_edges(bins_of(grid))]


def _lines(facts: Mapping[str, object]) -> Iterator[str]:
    for key, value in facts.items():
        line = " ".join(str(value).split())
        yield f"{key}: {line if len(line) <= _LONGEST_LINE else line[:_LONGEST_LINE] + '…'}"


def _edges(bins: Bins) -> Iterator[str]:
    labels = [label or f"variable {number}" for number, label in enumerate(bins.labels, 1)]
    yield "bin  " + "  ".join(f"{label:>22}" for label in labels)
    for number, edges in enumerate(bins.limits[:_MOST_BINS]):
        cells = (f"{low:g}" if low == high else f"{low:g} to {high:g}" for low, high in edges)
        yield f"{number:3}  " + "  ".join(f"{cell:>22}" for cell in cells)
    if len(bins.limits) > _MOST_BINS:
        yield f"… and {len(bins.limits) - _MOST_BINS} more"
