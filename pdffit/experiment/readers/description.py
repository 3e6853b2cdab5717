"""Say how a data file is understood, and what a card would have to add."""

import contextlib
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from pdffit.errors import InputError, UndecidedError
from pdffit.experiment.readers.blocks import Block, quantities
from pdffit.experiment.readers.columns import Column, Statements
from pdffit.experiment.readers.matrix_by_pairs import holds_correlations, parse_pairs
from pdffit.experiment.readers.tables import Reading, read_blocks, read_data, read_kinematics
from pdffit.experiment.readers.uncertainties import must_state
from pdffit.files.matrices import read_matrix
from pdffit.files.tables import NoHeaderError
from pdffit.numerics import Array

_ROWS_SHOWN = 8
_QUANTITIES_SHOWN = 12
_UNDECIDED = "Not decided without a card"


def describe_file(path: Path, statements: Statements) -> list[str]:
    """Describe a file that no card speaks of: data, a matrix, or kinematics alone."""
    try:
        return list(describe_reading(path, read_data(path, None, statements, is_preview=True)))
    except InputError as error:
        if lines := _as_matrix_by_pairs(path):
            return lines
        if isinstance(error, UndecidedError):
            cause = str(error).removeprefix(f"{path}: ")
            return [*_in_part(path, statements), f"\n{_UNDECIDED}: {cause}"]
        if isinstance(error, NoHeaderError) and (lines := _as_kinematics(path) or _as_matrix(path)):
            return lines
        raise


def _in_part(path: Path, statements: Statements) -> Iterator[str]:
    """Describe each quantity of the file or, if there is only one, the roles of its columns."""
    blocks = read_blocks(path, None, statements)
    if statements.quantity or len(groups := quantities(blocks)) == 1:
        yield f"{path}: {sum(len(block.table.rows) for block in blocks)} rows"
        yield from _aligned({c.name: c.role for block in blocks for c in block.columns})
        return
    for group in groups[:_QUANTITIES_SHOWN]:
        numbers = [block.number for block in group]
        yield f"With `quantity: {numbers}`:"
        try:
            yield from describe_file(path, replace(statements, quantity=(*map(str, numbers),)))
        except InputError as error:
            yield str(error)
        yield ""


def _as_matrix_by_pairs(path: Path) -> list[str]:
    with contextlib.suppress(InputError):
        if (pairs := parse_pairs(path)) is not None:
            bins = f"{len(pairs.bins)} bins in {', '.join(pairs.variables)}"
            return [f"{path}: {_matrix_kind(pairs.matrix)}, with a row for each pair of {bins}"]
    return []


def _as_matrix(path: Path) -> list[str]:
    with contextlib.suppress(InputError):
        matrix = read_matrix(path)
        if matrix.shape == matrix.T.shape and np.allclose(matrix, matrix.T, atol=0):
            return [f"{path}: {_matrix_kind(matrix)} of {len(matrix)} points"]
    return []


def _matrix_kind(matrix: Array) -> str:
    kind = "correlation" if holds_correlations(matrix) else "covariance"
    return f"a {kind} matrix for the key `covariance`"


def _as_kinematics(path: Path) -> list[str]:
    with contextlib.suppress(InputError):
        points, lines = read_kinematics(path, needs_y=False)
        return [
            f"{path}: the kinematics of {len(lines)} points, as `pdffit grid build` takes them",
            *_first_rows(points),
            f"\n{_UNDECIDED}: which column is the measurement, if any. Name it under `columns`.",
        ]
    return []


def describe_reading(path: Path, reading: Reading) -> Iterator[str]:
    dataset = reading.dataset
    skipped = f", and {dataset.unmeasured} rows with no value" if dataset.unmeasured else ""
    yield f"{path}: {len(dataset)} points{skipped}"
    yield from _aligned({c.name: _role(c, reading) for b in reading.blocks for c in b.columns})
    yield from _qualifiers(reading.blocks)
    totals = {"value": dataset.values, "total uncertainty": dataset.sigma}
    yield from _first_rows(dataset.kinematics | totals)
    for each in reading.undecided[:_QUANTITIES_SHOWN]:
        yield f"\n{_UNDECIDED}: {must_state(each.name)}"


def _aligned(roles: Mapping[str, str]) -> Iterator[str]:
    width = min(max(map(len, roles)), 40)
    return (f"  {name:{width}}  {role}" for name, role in roles.items())


def _qualifiers(blocks: Iterable[Block]) -> Iterator[str]:
    for block in blocks:
        if qualifiers := block.table.qualifiers:
            yield f"  block {block.number}: {'; '.join(map(' = '.join, qualifiers.items()))}"


def _role(column: Column, reading: Reading) -> str:
    if column.role != "uncertainty":
        return column.role
    if column.name in (each.name for each in reading.in_matrix):
        return "uncertainty: held by the matrix"
    if column.name in (each.name for each in reading.undecided):
        return "uncertainty: correlated or not, as a card must say"
    for each in reading.used:
        if each.name == column.name:
            correlated, multiplicative, shared_as = each.source[:3]
            words = ["correlated" if correlated else "uncorrelated"]
            words += ["multiplicative" if multiplicative else "additive"]
            if each.is_relative:
                words.append("given relative to the value")
            if shared_as:
                words.append(f"shared as {shared_as}")
            return f"uncertainty: {', '.join(words)}"
    return "ignored: the total of others"


def _first_rows(columns: Mapping[str, Array]) -> Iterator[str]:
    widths, rows = [max(len(name), 11) for name in columns], np.column_stack([*columns.values()])
    yield ""
    yield "  ".join(f"{name:>{width}}" for name, width in zip(columns, widths, strict=True))
    for row in rows[:_ROWS_SHOWN]:
        yield "  ".join(f"{value:{width}.6g}" for value, width in zip(row, widths, strict=True))
    if len(rows) > _ROWS_SHOWN:
        yield f"… and {len(rows) - _ROWS_SHOWN} more"
