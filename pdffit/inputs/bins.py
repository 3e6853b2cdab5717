"""Compare a table's bins with the kinematics of its data, and with those of other tables."""

from collections.abc import Iterable, Sequence

import numpy as np

from pdffit.card.run import DatasetCard
from pdffit.errors import InputError, warn
from pdffit.experiment.dataset import Dataset
from pdffit.experiment.readers.spellings import DIS_VARIABLES
from pdffit.files.frames import row_of
from pdffit.files.names import column_key
from pdffit.fk.observables import AnyTable, Combination
from pdffit.numerics import Array, first_true

_ROUNDING = 0.01
"""How far a data table's kinematics may lie outside a bin: typed values have few digits."""
_Y_ROUNDING = 0.005
"""A small y is often typed to two decimals, and then hardly matters."""


def edges_of(table: Combination | AnyTable) -> dict[str, Array]:
    """Return the lower and upper edges, as (2, bins), of each variable that the table names."""
    named = zip(table.bins.labels, table.bins.limits.transpose(1, 2, 0), strict=True)
    return {column_key(label): edges for label, edges in named if label}


def outside(values: Array, edges: Array, name: str = "") -> int | None:
    """Find the first of `values`, which may be ranges too, that lies wholly outside its bin."""
    lowest, highest = np.atleast_2d(values).min(axis=0), np.atleast_2d(values).max(axis=0)
    low, high = edges + np.array([[-1], [1]]) * (
        _ROUNDING * abs(edges) + _Y_ROUNDING * (name == "y")
    )
    return first_true((highest < low) | (lowest > high))


def _in_another_bin(typed: Array, edges: Array) -> int | None:
    """Find the first range whose middle is outside its bin, although the two may touch."""
    if typed.ndim == 1:
        return None
    middles, own = typed.mean(axis=0), edges.mean(axis=0)
    have_widths = (np.ptp(typed, axis=0) > 0) & (np.ptp(edges, axis=0) > 0)
    return first_true(
        have_widths
        & (abs(middles - own) > np.maximum(np.ptp(typed, axis=0), np.ptp(edges, axis=0)) / 2)
    )


def _only_variable(dataset: Dataset, table: Combination) -> str | None:
    """If the table has one variable and the data one with bin edges, the two are the same."""
    bins, ranged = table.bins.limits, [n for n, e in dataset.edges.items() if (e[0] != e[1]).any()]
    is_numbered = not table.bins.labels[0] and (np.ptp(bins[:, 0], axis=1) == 1).all()
    return column_key(ranged[0]) if bins.shape[1] == len(ranged) == 1 and not is_numbered else None


def identifies_bins(given: Iterable[str], known: Iterable[str]) -> bool:
    """Tell whether these kinematics, once compared with those known, leave no doubt of a row."""
    needed = set(map(column_key, known))
    needed = {"x", "q2"} if {"x", "q2"} <= needed else needed
    return bool(needed) and needed <= set(map(column_key, given))


def compare_with_bins(entry: DatasetCard, dataset: Dataset, table: Combination) -> None:
    """Colliders name their variables in many ways, so there a difference is only doubtful."""
    columns = {column_key(name): values for name, values in dataset.kinematics.items()}
    ranges = {column_key(name): edges for name, edges in dataset.edges.items()}
    named = edges_of(table)
    if not (entry.nnpdf or named.keys() & columns) and (name := _only_variable(dataset, table)):
        named = {name: table.bins.limits[:, 0].T}
    for name, edges in named.items():
        is_certain = table.hadrons == 1 and name in DIS_VARIABLES
        if name not in columns or (entry.nnpdf and not is_certain):
            continue
        if name == "x" and "xraw" in columns and outside(columns["xraw"], edges) is None:
            continue  # NMC has both the true x and its bin's label.
        typed = ranges.get(name, columns[name])
        far = outside(typed, edges, name)
        near = (outside(typed, edges), _in_another_bin(typed, edges))
        if (row := next((each for each in (far, *near) if each is not None), None)) is None:
            continue
        message = (
            f"{row_of(entry.origin, dataset.points[row])}: {name} = "
            f"{columns[name][row]:g}, but that bin of {table.name} has {name} = "
            f"{edges[:, row].mean():g}. Put the rows in the table's order, or build the table from "
            f"this file."
        )
        if is_certain and far is not None:
            raise InputError(message)
        warn(message)


def compare_operands(operands: Sequence[Combination]) -> None:
    """Tables that are combined bin by bin should be for the same kinematics."""
    first, own = operands[0], edges_of(operands[0])
    for other in (each for each in operands[1:] if each.n_bins == first.n_bins):
        for name, edges in edges_of(other).items():
            if name in own and (row := outside(edges.mean(axis=0), own[name])) is not None:
                warn(
                    f"{first.name} and {other.name} are combined bin by bin, but bin {row} has "
                    f"{name} = {own[name][:, row].mean():g} in one and {edges[:, row].mean():g} in "
                    "the other. Unless that is meant, build both from one file."
                )
                break
