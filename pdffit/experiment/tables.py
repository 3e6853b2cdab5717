"""Users' own tables of data and kinematics, and the CSV files that HEPData exports."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated

import numpy as np
import pydantic

from pdffit import limits
from pdffit.errors import InputError, PdffitWarning, choices
from pdffit.experiment.dataset import Dataset, Source
from pdffit.files.cards import Schema
from pdffit.files.tables import Table, column_key, parse_table, read_lines, read_matrix
from pdffit.numerics import Array

_VALUE = ("value", "cv")
_SIGMA = ("sigma", "sd")
_KINEMATICS = {"x": ("x", "xbj", "xb"), "q2": ("q2",), "y": ("y",)}
_LOOKS_LIKE_AN_ERROR = re.compile(r"sys|stat(?!us|e)|err|unc|norm|lumi|corr|sigma|delta")
_SAYS_UNCORRELATED = re.compile(r"stat|uncor|total|^error$")


class Systematic(Schema):
    """What a run card says about one column of uncertainties."""

    correlated: bool = True
    multiplicative: bool | None = None
    """By default, true for a column of percentages."""
    shared_as: Annotated[str, pydantic.Field(min_length=1)] | None = None


@dataclass(frozen=True)
class _Column:
    """One source of uncertainty, as the table has it."""

    name: str
    shifts: Array
    percent: bool


def read_kinematics(path: Path, needs_y: bool) -> tuple[dict[str, Array], Table]:
    needed = ["x", "q2", "y"] if needs_y else ["x", "q2"]
    table = parse_table(
        path,
        read_lines(path),
        lambda keys: all(keys & set(_KINEMATICS[name]) for name in needed),
        f"the columns {', '.join(needed)}",
    )
    return _kinematics(table), table


def _kinematics(table: Table) -> dict[str, Array]:
    columns = {}
    for name, spellings in _KINEMATICS.items():
        low, high = (table.find(*(s + edge for s in spellings)) for edge in ("low", "high"))
        if (centre := table.find(*spellings)) is not None:
            columns[name] = table.numbers(centre)
        elif low is not None and high is not None:
            columns[name] = (table.numbers(low) + table.numbers(high)) / 2
    return columns


def read_data(
    path: Path, name: str, systematics: Mapping[str, Systematic], covariance: Path | None = None
) -> Dataset:
    """A table with `value` and `sigma`, or one with HEPData's pairs of "… +" and "… -" columns."""
    table = parse_table(path, read_lines(path), _is_header, "the columns value and sigma")
    table = _rows_of(table, name)
    pairs = _error_pairs(table)
    value = table.find(*_VALUE)
    values = table.numbers(min(pairs.values()) - 1 if value is None else value)
    columns = [_symmetrised(table, label, plus, values) for label, plus in pairs.items()]
    columns += _declared_columns(table, systematics, pairs, values)
    shifts = [column.shifts for column in columns]
    sources = _sources(path, columns, systematics)

    sigma = _sigma(table, values, required=not (columns or covariance))
    matrix = None if covariance is None else _covariance(covariance, path, values.size, sigma)
    if sigma is not None and matrix is None:
        shifts.append(sigma)
        sources.append(Source())
    block = np.column_stack(shifts) if shifts else np.empty((values.size, 0))
    dataset = Dataset(name, values, block, sources, np.arange(values.size), _kinematics(table))
    dataset = replace(dataset, matrix=matrix)
    for row in np.flatnonzero(~((dataset.sigma > 0) & (dataset.sigma < 1e150))):
        raise InputError(
            f"{path}, line {table.lines[row]}: the total uncertainty is {dataset.sigma[row]:g}. "
            "Give one that is positive, or remove the row."
        )
    return dataset


def _is_header(keys: set[str]) -> bool:
    paired = any(key.endswith("+") and f"{key[:-1]}-" in keys for key in keys)
    return paired or bool(keys & set(_VALUE))


def _rows_of(table: Table, name: str) -> Table:
    """`pdffit pseudodata` writes all datasets of a card to one file."""
    column = table.find("dataset")
    if column is None or len(names := {row[column]: None for row in table.rows}) == 1:
        return table
    if name not in names:
        raise InputError(f"{table.path} holds no dataset {name!r}. {choices(name, names)}")
    kept = [index for index, row in enumerate(table.rows) if row[column] == name]
    return replace(table, rows=[table.rows[i] for i in kept], lines=[table.lines[i] for i in kept])


def _error_pairs(table: Table) -> dict[str, int]:
    """The label of each pair of error columns, and the place of its "+" column."""
    pairs: dict[str, int] = {}
    for index, (plus, minus) in enumerate(zip(table.header, table.header[1:], strict=False)):
        if plus.endswith("+") and minus == f"{plus[:-1]}-":
            label = plus[:-1].strip()
            pairs[f"{label} {len(pairs) + 1}" if label in pairs else label] = index
    places = list(pairs.values())
    adjacent = bool(places) and places[0] > 0 and places[-1] - places[0] == 2 * (len(places) - 1)
    if table.find(*_VALUE) is None and not adjacent:
        raise InputError(
            f"{table.path}: cannot tell which column is the measurement. Keep one quantity and "
            "its errors, or name its column `value`."
        )
    return pairs


def _symmetrised(table: Table, label: str, plus: int, values: Array) -> _Column:
    """The mean size of the two shifts, with the sign of their difference. Values stay put."""
    up, down = (table.numbers(column, percent_of=values) for column in (plus, plus + 1))
    size = (np.abs(up) + np.abs(down)) / 2
    return _Column(label, np.where(up < down, -size, size), table.has_percent(plus))


def _declared_columns(
    table: Table, systematics: Mapping[str, Systematic], pairs: dict[str, int], values: Array
) -> list[_Column]:
    """The plain columns that the card lists. One that looks like an error must be among them."""
    used = {table.find(*_VALUE), table.find(*_SIGMA), *pairs.values()}
    used |= {plus + 1 for plus in pairs.values()}
    columns = []
    for name in systematics:
        if column_key(name) not in map(column_key, pairs):
            if (index := table.find(name)) is None or index in used:
                remedy = choices(name, [*pairs, *table.header])
                raise InputError(f"{table.path}: no column of systematics {name!r}. {remedy}")
            used.add(index)
            columns.append(_Column(name, table.numbers(index, values), table.has_percent(index)))
    # In HEPData's layout, all that stands before the errors is kinematics and the measurement.
    start = min(pairs.values()) if table.find(*_VALUE) is None else 0
    for index, name in enumerate(table.header[start:], start):
        if index not in used and _LOOKS_LIKE_AN_ERROR.match(column_key(name)):
            raise InputError(
                f"{table.path}: the column {name!r} looks like an uncertainty, but the card does "
                "not say how it acts. List it under `systematics`, or rename it."
            )
    return columns


def _sources(
    path: Path, columns: list[_Column], declared: Mapping[str, Systematic]
) -> list[Source]:
    by_key = {column_key(name): systematic for name, systematic in declared.items()}
    sources, unsure = [], []
    for column in columns:
        key = column_key(column.name)
        how = by_key.get(key, Systematic(correlated=False, multiplicative=False))
        multiplicative = column.percent if how.multiplicative is None else how.multiplicative
        sources.append(Source(how.correlated, multiplicative, how.shared_as))
        if key not in by_key and not _SAYS_UNCORRELATED.search(key):
            unsure.append(column.name)
    totals = [column.name for column in columns if "total" in column_key(column.name)]
    if len(columns) > 1 and any(column_key(name) in ("total", "totalerror") for name in totals):
        raise InputError(
            f"{path}: the error {totals[0]!r} stands beside its parts, which would count them "
            "twice. Remove either its columns or theirs."
        )
    if unsure:
        warnings.warn(
            f"{path}: {', '.join(map(repr, unsure))} taken as uncorrelated. "
            "List them under `systematics` in the card to say how they act.",
            PdffitWarning,
            stacklevel=2,
        )
    return sources


def _sigma(table: Table, values: Array, required: bool) -> Array | None:
    column = table.find(*_SIGMA)
    if column is None:
        if required:
            raise InputError(
                f"{table.path}: the columns are {', '.join(table.header)}, with no sigma. "
                "Add it, or give `systematics` or `covariance` in the card."
            )
        return None
    sigma = table.numbers(column, percent_of=values)
    for row in np.flatnonzero(sigma <= 0 if required else sigma < 0):
        raise InputError(
            f"{table.place(int(row), column)}: sigma is {sigma[row]:g}, but an uncertainty must be "
            "positive. Correct it, or remove the row."
        )
    return sigma


def _covariance(path: Path, data: Path, size: int, sigma: Array | None) -> Array:
    limits.check(size, limits.CORRELATED_POINTS, "correlated points", data)
    matrix = read_matrix(path)
    if matrix.shape != (size, size):
        raise InputError(
            f"{path}: the matrix is {matrix.shape[0]} × {matrix.shape[1]}, but {data} has {size} "
            "points. Give the whole square matrix, with no row or column of indices."
        )
    for row in np.flatnonzero(np.diag(matrix) <= 0):
        raise InputError(f"{path}, row {row + 1}: the variance is not positive. Correct it.")
    errors = np.sqrt(np.diag(matrix))
    for row, column in np.argwhere(np.abs(matrix - matrix.T) > 1e-6 * np.outer(errors, errors)):
        raise InputError(
            f"{path}, row {row + 1}, column {column + 1}: the matrix is not symmetric. "
            "Fill in both triangles alike."
        )
    for row in np.flatnonzero(np.abs(errors - sigma) > 0.02 * errors) if sigma is not None else ():
        raise InputError(
            f"{path}, row {row + 1}: the diagonal gives σ = {errors[row]:g}, not the sigma "
            f"in {data}. The matrix must be the total covariance: remove the column sigma, or "
            "rename it and list it under `systematics` to add it."
        )
    return (matrix + matrix.T) / 2
