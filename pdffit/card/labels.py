"""Check the labels of a card's frames and series, before they become rows that have none."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from pdffit.card.settings import matching
from pdffit.errors import InputError
from pdffit.experiment.readers import spellings
from pdffit.files.order import first_descent, first_mismatch, names_numbering
from pdffit.numerics import first_true

_SAME = 0.01
"""Kinematics that were rounded differ by less than this share."""


def check_labels(card: Mapping[str, Any]) -> None:
    """Refuse a pandas index that contradicts the order of its rows, or that of their data."""
    frames = {}
    for entry in _mappings(card.get("datasets")):
        name, data = str(entry.get("name", entry.get("nnpdf"))), entry.get("data")
        frames[name] = data = data if hasattr(data, "columns") and _is_labelled(data) else None
        check_index(data, None, f"The data frame of '{name}'")
        _check_matrix(entry.get("covariance"), data, f"The covariance of '{name}'")
        _check_excluded(entry.get("exclude"), data, name)
        for table in _mappings(entry.get("fk")):
            for factors in _items(table.get("cfactors")):
                check_index(factors, data, f"The C-factors of '{name}'")
    for name, parameter in _section(_section(card, "theory"), "parameters").items():
        for pattern, own in _section(parameter, "factors").items():
            factors = own.get("file") if isinstance(own, Mapping) else own
            for dataset in matching(str(pattern), frames) or [pattern]:
                check_index(
                    factors, frames.get(dataset), f"The factors of '{dataset}' for '{name}'"
                )


def _section(keys: Any, name: str) -> Mapping[str, Any]:
    """The schema, which comes later, names what is no mapping."""
    found = keys.get(name) if isinstance(keys, Mapping) else None
    return found if isinstance(found, Mapping) else {}


def _items(value: Any) -> Iterator[Any]:
    if isinstance(value, list | tuple):
        for each in value:
            yield from _items(each)
    else:
        yield value


def _mappings(value: Any) -> Iterator[Mapping[str, Any]]:
    return (each for each in _items(value) if isinstance(each, Mapping))


def _is_labelled(value: Any) -> bool:
    return hasattr(value, "iloc")


def check_index(value: Any, data: Any, title: str) -> None:
    """The readers see a frame's columns and its index if that has a name, and check those."""
    if not _is_labelled(value):
        return
    is_read = value.ndim == 2 and not all(isinstance(name, int) for name in value.columns)
    if not (is_read and (any(value.index.names) or _has_own_order(value))):
        _check_order(value.index, data, title)


def _has_own_order(frame: Any) -> bool:
    """Tell whether columns say which bin each row is. The index is then left from some sorting."""
    names = [*map(str, frame.columns)]
    if {"x", "q2"} <= set(map(spellings.dis_variable, names)):
        return True
    telling = [
        bool(names_numbering(name) or spellings.dis_variable(name))
        or spellings.is_known_kinematics(name)
        for name in names
    ]
    return any(telling) and not frame.loc[:, telling].duplicated().any()


def _check_order(index: Any, data: Any, title: str) -> None:
    is_default = hasattr(index, "step")  # The range that pandas supplies stands for no column.
    columns = [] if data is None or is_default else [column for _, column in data.items()]
    if data is not None and any(index.tolist() == each.tolist() for each in (data.index, *columns)):
        return
    _check_named_levels(index, data, title)
    rows = [] if data is None else [first_mismatch(index, data.index)]
    for level in map(index.get_level_values, range(index.nlevels)):
        if not level.name or names_numbering(str(level.name)):
            rows.append(first_descent(level))
        rows += [first_mismatch(level, column) for column in columns]
    if (row := next((each for each in rows if each is not None), None)) is not None:
        raise InputError(
            f"{title}, row {row} (counted from 0): the label {index[row]} is out of order, so the "
            "index and the position name different points. Put the labels in the data's order, "
            "with `.sort_index()` or `.loc`. If the positions are right, drop the labels, with "
            "`.to_numpy()` or, for the data, `.reset_index(drop=True)`."
        )


def _check_named_levels(index: Any, data: Any, title: str) -> None:
    """An index with the name of one of the data's columns must hold that column's values."""
    if data is None or len(data) != len(index):
        return
    for name in (name for name in index.names if [*data.columns].count(name) == 1):
        own, theirs = index.get_level_values(name).to_numpy(), data[name].to_numpy()
        are_numbers = {own.dtype.kind, theirs.dtype.kind} <= set("iuf")
        differs = ~np.isclose(own, theirs, rtol=_SAME, atol=0) if are_numbers else own != theirs
        if (row := first_true(differs)) is not None and set(own) != set(theirs):
            raise InputError(
                f"{title}, row {row} (counted from 0): {name} is {own[row]}, but the data have "
                f"{theirs[row]}. Give one row for each point of the data."
            )


def _check_matrix(matrix: Any, data: Any, title: str) -> None:
    """A frame that is not square has a row for each pair of bins, in any order."""
    if not (_is_labelled(matrix) and matrix.ndim == 2 and len(matrix) == len(matrix.columns)):
        return
    if (row := first_mismatch(matrix.columns, matrix.index)) is not None:
        raise InputError(
            f"{title}, row {row} (counted from 0): the labels of the columns are not in the order "
            "of the rows'. Put both in the order of the data."
        )
    for labels in (matrix.index, matrix.columns):
        _check_order(labels, data, title)


def _check_excluded(points: Any, data: Any, name: str) -> None:
    is_index = hasattr(points, "get_level_values")
    if is_index and data is not None and [*data.index.get_indexer_for(points)] != [*points]:
        raise InputError(
            f"The dataset '{name}': `exclude` holds labels of an index, which are not the "
            "positions of those rows in its data. Give the positions, counted from 0."
        )
