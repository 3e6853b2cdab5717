"""A covariance or correlation matrix as HEPData publishes it, with a row for each pair of bins.

The first columns name one bin, the next ones the other bin, and the last holds the element. Where
it is plain which is which, the columns may be in another order. The bins are matched with the
data's by their kinematics, so their order does not matter.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdffit import limits
from pdffit.errors import InputError, first_few
from pdffit.experiment.readers import spellings, units
from pdffit.experiment.readers.blocks import read_tables
from pdffit.experiment.readers.kinematics import Variable, number_or_range
from pdffit.files.cells import DASHES, Table, holds_numbers
from pdffit.files.names import column_key
from pdffit.files.tables import NoHeaderError
from pdffit.numerics import Array, Indices, Mask, first_true

_ROUNDING = 2e-3
_MOST_COLUMNS = 20


class Measurement(NamedTuple):
    """What a matrix must match."""

    path: Path
    values: Array
    unit: units.Unit
    is_measured: Mask
    """An entry for each row of the file. The values and kinematics are of the measured rows."""
    kinematics: Mapping[str, Variable]
    exclude: Sequence[int]


class LackingPointsError(InputError):
    """A matrix covers all of its data but these `points`."""

    def __init__(self, message: str, points: Sequence[int] = ()) -> None:
        super().__init__(message)
        self.points = points


class Pairs(NamedTuple):
    """The matrix in the file's own order of bins."""

    matrix: Array
    name: str
    """The name of the elements' column, with its unit."""
    variables: list[str]
    bins: Array
    """The lower and upper edges, with the shape (bins, variables, 2)."""


def holds_correlations(matrix: Array) -> bool:
    """The diagonal of a correlation matrix is 1, or 100 in per cent."""
    return any(np.allclose(np.diag(matrix), one, rtol=1e-3) for one in (1, 100))


def read_pairs(path: Path, measurement: Measurement) -> Array | None:
    """Return the matrix of the measured points, in their unit, or None for another kind of file."""
    if (pairs := parse_pairs(path)) is None:
        return None
    order = _order(pairs, measurement, path)
    matrix = pairs.matrix[np.ix_(order, order)]
    if (place := first_true(np.isnan(matrix))) is not None:
        one, other = (pairs.bins[order[i]].mean(axis=1) for i in divmod(place, order.size))
        raise InputError(
            f"{path} has no element for the bins at {_listed(one)} and {_listed(other)}. Give a "
            "row for each pair of bins, in one order or in both."
        )
    return matrix * _unit_factor(pairs, matrix, measurement, path)


def parse_pairs(path: Path) -> Pairs | None:
    try:
        tables = read_tables(
            path, lambda names: len(names) > 2 and not holds_numbers(names), "", takes_xfitter=False
        )
    except NoHeaderError:
        return None
    found = [pairs for pairs in map(_pairs_of, tables) if pairs is not None]
    if len(found) > 1:
        raise InputError(
            f"{path} holds {len(found)} matrices: {', '.join(each.name for each in found[:6])}. "
            "Save the one that you want, or their sum, as a file of its own."
        )
    return found[0] if found else None


def _pairs_of(table: Table) -> Pairs | None:
    if table.independent is not None:
        return _with_element(table, table.independent, range(table.independent))
    # A column of remarks has no cell that could be a bin or a number.
    columns = [
        i
        for i in range(len(table.header))
        if not np.isnan(_ends(table, i)).all() or holds_numbers(table.cells(i))
    ]
    found = (
        _with_element(table, i, [k for k in columns if k != i])
        for i in columns[::-1][:_MOST_COLUMNS]
    )
    for element, pairs in zip(columns[::-1], found, strict=False):
        # With several variables, only the usual order or its reverse tells which bin has which.
        if pairs is not None and (
            len(pairs.variables) == 1 or element in (columns[0], columns[-1])
        ):
            return pairs
    return None


def _with_element(table: Table, element: int, others: Sequence[int]) -> Pairs | None:
    variables = list(_variables(table, others))
    half = len(variables) // 2
    if not variables or len(variables) % 2 or any(np.isnan(v).any() for _, v in variables):
        return None
    edges = np.stack([edges for _, edges in variables], axis=1)
    # The variables of a two-dimensional bin stand together, or alternate with the other bin's.
    for first, second in ((np.s_[:half], np.s_[half:]), (np.s_[::2], np.s_[1::2])):
        both = np.concatenate([edges[:, first], edges[:, second]])
        bins, places = np.unique(both, axis=0, return_inverse=True)
        rows, columns = places.reshape(2, -1)
        if {*rows} == {*columns} and len(rows) > len(bins):
            limits.check(len(bins), limits.CORRELATED_POINTS, "correlated points", table.path)
            matrix = _filled(table, element, rows, columns, len(bins))
            return Pairs(matrix, table.header[element], [n for n, _ in variables[first]], bins)
    return None


def _variables(table: Table, columns: Sequence[int]) -> Iterator[tuple[str, Array]]:
    """Yield the name and the edges (rows, 2) of each variable in these columns."""
    sides = {i: spellings.edge_of(table.header[i]) or (table.header[i], "centre") for i in columns}
    places = defaultdict(list)
    for index, (name, side) in sides.items():
        places[column_key(name), side].append(index)
    for index, (name, side) in sides.items():
        lows, highs = places[column_key(name), "low"], places[column_key(name), "high"]
        if side == "low" and len(lows) == len(highs):
            high = highs[lows.index(index)]
            yield name, np.column_stack([_ends(table, index)[:, 0], _ends(table, high)[:, 1]])
        elif side == "centre" and not lows:
            yield name, _ends(table, index)


def _ends(table: Table, column: int) -> Array:
    """A cell is a number, a range, or a label that ends in a number, such as "Bin 3"."""

    def ends(cell: str) -> tuple[float, float]:
        label = re.fullmatch(r"[^\W\d]+\W*(\d+)", cell)
        return number_or_range(label[1] if label else cell) or (np.nan, np.nan)

    known = {cell: ends(cell) for cell in set(table.cells(column))}
    return np.array([known[cell] for cell in table.cells(column)])


def _filled(table: Table, element: int, rows: Indices, columns: Indices, size: int) -> Array:
    """One triangle is enough. An element that is not given is NaN."""
    given = np.flatnonzero([cell not in ("", *DASHES) for cell in table.cells(element)])
    rows, columns, table = rows[given], columns[given], table.with_rows(given.tolist())
    values, matrix = table.numbers(element, "%"), np.full((size, size), np.nan)
    matrix[rows, columns] = values
    if (row := first_true(matrix[rows, columns] != values)) is not None:
        raise InputError(
            f"{table.place(row, element)}: this pair of bins comes again with another value. Add "
            "the variable that tells the bins apart, or remove one row."
        )
    return np.where(np.isnan(matrix), matrix.T, matrix)


def _order(pairs: Pairs, measurement: Measurement, path: Path) -> Indices:
    """Return the matrix's bin for each measured point."""
    matches = np.ones((measurement.values.size, len(pairs.bins)), dtype=bool)
    for name, edges in zip(pairs.variables, pairs.bins.swapaxes(0, 1), strict=True):
        matches &= _best_match(name, edges, measurement.kinematics)
    if (matches.sum(axis=1) == 1).all() and (matches.sum(axis=0) <= 1).all():
        return matches.argmax(axis=1)
    centres, points = pairs.bins.mean(axis=2), np.flatnonzero(measurement.is_measured)
    is_lacking = (
        ~matches.any(axis=1) if (matches.sum(axis=0) == 1).all() else np.zeros(0, dtype=bool)
    )
    if centres.shape[1] == 1 and 0 <= centres[0, 0] <= 1 and (np.diff(centres[:, 0]) == 1).all():
        # The bins are numbered.
        if len(centres) == measurement.is_measured.size:
            return points
        if len(centres) == measurement.values.size:
            return np.arange(len(centres))
        if not np.ptp(pairs.bins, axis=2).any():
            is_lacking = np.arange(points.size) >= len(centres)
    if is_lacking.any() and is_lacking.sum() == points.size - len(centres):
        lacking = points[is_lacking].tolist()
        raise LackingPointsError(
            f"{path} lacks the point {first_few([*map(str, lacking)])} of {measurement.path}, "
            "counted from 0, as the matrix of a normalised distribution does. Leave it out with "
            f"`exclude: {lacking}` in the card, or use a matrix with the same bins.",
            lacking,
        )
    raise InputError(
        f"{path}: its {len(centres)} bins in {', '.join(pairs.variables)}, from "
        f"{_listed(centres[0])} to {_listed(centres[-1])}, are not the {measurement.values.size} "
        f"points of {measurement.path}. Use a matrix with the same bins, or with their numbers."
    )


def _best_match(name: str, edges: Array, kinematics: Mapping[str, Variable]) -> Mask:
    """Say which points (rows) lie in which bins (columns), by the data's variable that fits."""
    low, high = edges.T
    centres = (low + high) / 2
    by_name = sorted(kinematics.values(), key=lambda v: column_key(v.label) != column_key(name))
    candidates = []
    for variable in by_name:
        values, (lowest, highest) = variable.values[:, None], variable.edges[:, :, None]
        inside = ((low < values) & (values < high)) | ((lowest < centres) & (centres < highest))
        candidates += [np.isclose(values, centres, rtol=_ROUNDING, atol=0), inside]
    # At best every point has a bin. Or else every bin has a point.
    whole = (same for axis in (1, 0) for same in candidates if same.any(axis=axis).all())
    return next(whole, np.zeros(len(edges), dtype=bool))


def _unit_factor(pairs: Pairs, matrix: Array, measurement: Measurement, path: Path) -> float:
    """Return the factor that brings the elements into the square of the data's unit."""
    if holds_correlations(matrix):
        return 1.0
    if "%" in pairs.name or (unit := units.unit_of(pairs.name, path)).share:
        raise InputError(
            f"{path}: {pairs.name!r} seems to be relative to the values. Give the covariance in "
            "the square of their unit, or give the correlations."
        )
    factor = unit.factor / measurement.unit.factor**2 if unit != units.Unit() else 1.0
    own, other = units.barns(unit.base.lstrip("(")), units.barns(measurement.unit.base)
    return factor * (own[0] / other[0]) ** 2 if own and other else factor


def _listed(values: Array) -> str:
    return ", ".join(f"{value:g}" for value in values)
