"""A covariance or correlation matrix, held against the uncertainties of its data file."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdffit import limits
from pdffit.errors import InputError, UndecidedError
from pdffit.experiment.readers.matrix_by_pairs import (
    LackingPointsError,
    Measurement,
    holds_correlations,
    read_pairs,
)
from pdffit.experiment.readers.uncertainties import (
    Uncertainty,
    agree,
    agree_as_printed,
    likely_groups,
    quadrature,
)
from pdffit.files.frames import FramePath, row_of
from pdffit.files.matrices import matrix_labels, read_matrix
from pdffit.files.order import first_descent, first_mismatch
from pdffit.numerics import Array, first_true

_ROUNDING = 0.02
_CLOSE = 0.25
"""Columns that are within this share of the diagonal at every point are probably in the matrix."""

Labels = Sequence[Sequence[str]]
"""The cells of each column of the data by which a matrix may name its rows."""


class CovarianceFile(NamedTuple):
    covariance: Array
    holds: list[Uncertainty]
    """The columns that it stands for, which must not be added to it."""
    note: str = ""


def covariance_for(
    path: Path, measurement: Measurement, columns: list[Uncertainty], labels: Labels
) -> CovarianceFile:
    matrix = _symmetric(path, _read_either_form(path, measurement, labels))
    data, values = measurement.path, measurement.values
    errors = np.sqrt(np.diag(matrix))
    stated = [each for each in columns if each.column.stated == "matrix"]
    stated = stated or [each for each in columns if each.is_sigma and not each.column.stated]
    if stated and np.allclose(quadrature(stated), errors, rtol=_ROUNDING, atol=0):
        return CovarianceFile(matrix, stated)
    if holds_correlations(matrix):
        return _from_correlations(path, data, matrix, values, stated, columns)
    if agree_as_printed(errors, stated, _ROUNDING):
        return CovarianceFile(matrix, stated)
    if stated:
        sigma = quadrature(stated)
        row = int(np.argmax(abs(sigma / errors - 1)))
        raise InputError(
            f"{row_of(path, row, 'row')}: the diagonal gives σ = {errors[row]:g}, but {data} has "
            f"{sigma[row]:g}. If the matrix lacks that part, add it with "
            f"`columns: {{{stated[0].name!r}: uncertainty}}`. If it is the total, say `ignore`."
        )
    free = [each for each in columns if not each.column.stated]
    groups = list(
        {_names(g): g for g in (*likely_groups(free), *([e] for e in free)) if g}.values()
    )
    held = [group for group in groups if agree(errors, group, _ROUNDING)]
    as_printed = (group for group in groups if agree_as_printed(errors, group, _ROUNDING))
    if held := held or sorted(as_printed, key=lambda g: np.linalg.norm(quadrature(g) / errors - 1)):
        note = f"{_names(held[0])} is not added to {path}, whose diagonal it is. {_SAY}"
        return CovarianceFile(matrix, held[0], note)
    for group in groups:
        is_close = np.allclose(quadrature(group), errors, rtol=_CLOSE, atol=0)
        if is_close and not all(each.column.how for each in group):
            raise UndecidedError(
                f"{data}: {_names(group)} is close to the diagonal of {path}, but does not clearly "
                f"match it. Does the matrix hold that part already? {_SAY}"
            )
    unlisted = [each for each in free if each.column.how is None]
    return CovarianceFile(
        matrix, [], f"{_names(unlisted)} is added to {path}. {_SAY}" if unlisted else ""
    )


_SAY = "Under `columns` in the card, say `matrix` for what it holds, or `uncertainty` to add it."


def _names(columns: list[Uncertainty]) -> str:
    return " ⊕ ".join(repr(each.name) for each in columns[:6])


def _from_correlations(
    path: Path,
    data: Path,
    matrix: Array,
    values: Array,
    stated: list[Uncertainty],
    columns: list[Uncertainty],
) -> CovarianceFile:
    """The diagonal is 1, or 100 in percent."""
    free = [each for each in columns if not (each.column.stated or each.column.how)]
    if own := stated or (free if len(free) == 1 else []):
        sigma = quadrature(own) / np.sqrt(np.diag(matrix))
        return CovarianceFile(matrix * np.outer(sigma, sigma), own)
    seems = f"{path} has {matrix[0, 0]:g} all along its diagonal, as a correlation matrix does"
    if free:
        raise InputError(
            f"{seems}. Say which columns of {data} it correlates, as in "
            f"`columns: {{{free[0].name!r}: matrix}}` in the card."
        )
    remedy = f"Give {data} a column sigma, with the uncertainties that it correlates."
    if np.median(abs(values)) < matrix[0, 0] ** 0.5:
        raise InputError(f"{seems}. {remedy}")
    return CovarianceFile(
        matrix, [], f"{seems}, but is read as a covariance. If it is not: {remedy}"
    )


def _check_order(path: Path, size: int, data: Path, labels: Labels) -> None:
    """Labels that the data have too must be in their order, and other numbers must rise."""
    found = matrix_labels(path, size)
    for own in found:
        if any(len(own) == len(each) and [*own] == [*each] for each in labels):
            continue
        rows = [first_descent(own), *(first_mismatch(own, each) for each in (*labels, *found))]
        if (row := next((each for each in rows if each is not None), None)) is not None:
            raise InputError(
                f"{path}: its rows or columns are labelled out of order, from {own[row]!r} on. "
                f"Sort both as the rows of {data} are, or remove the labels."
            )


def _read_either_form(path: Path, measurement: Measurement, labels: Labels) -> Array:
    """A square matrix may have rows for the bins that were not measured, or not."""
    is_measured, size = measurement.is_measured, measurement.values.size
    limits.check(size, limits.CORRELATED_POINTS, "correlated points", measurement.path)
    try:
        matrix = read_matrix(path)
        if len(matrix) == len(matrix.T):
            _check_order(path, len(matrix), measurement.path, labels)
        if matrix.shape == (is_measured.size,) * 2:
            return matrix[np.ix_(is_measured, is_measured)]
        if matrix.shape == (size, size):
            return matrix
        excluded = np.intersect1d(np.flatnonzero(is_measured), measurement.exclude).astype(int)
        fault = (
            f"{path}: the matrix is {matrix.shape[0]} × {matrix.shape[1]}, but {measurement.path} "
            f"has {size} points. Give the whole square matrix, or a header and a row for each "
            "pair of bins. If it leaves a point out, name that under `exclude` in the card."
        )
        if matrix.shape == (size - excluded.size,) * 2:
            raise LackingPointsError(fault, excluded.tolist())
        raise InputError(fault)
    except InputError:
        if (by_pairs := read_pairs(path, measurement)) is None:
            raise
        return by_pairs


def _symmetric(path: Path, matrix: Array) -> Array:
    size = len(matrix)
    if (row := first_true(np.diag(matrix) <= 0)) is not None:
        raise InputError(f"{row_of(path, row, 'row')}: the variance is not positive. Correct it.")
    errors = np.sqrt(np.diag(matrix))
    if (place := first_true(abs(matrix - matrix.T) > 1e-6 * np.outer(errors, errors))) is not None:
        column = place % size + (not isinstance(path, FramePath))
        raise InputError(
            f"{row_of(path, place // size, 'row')}, column {column}: the matrix is not "
            "symmetric. Fill in both triangles alike."
        )
    return (matrix + matrix.T) / 2
