"""The kinematics of one block of a data file: from its columns, and from its qualifiers."""

import re
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from pdffit.errors import InputError
from pdffit.experiment.readers import spellings, units
from pdffit.experiment.readers.columns import Column, check_distinct
from pdffit.experiment.readers.spellings import DIS_VARIABLES
from pdffit.files.cells import Table
from pdffit.files.names import without_unit
from pdffit.files.numbers import parse_number
from pdffit.numerics import Array

_RANGE = re.compile(r"(.*?[\d.])\s*(?:to|-|–|\.\.\.?)\s*([-+−]?[\d.].*)", re.IGNORECASE)


class Variable(NamedTuple):
    values: Array
    edges: Array
    """(2, points). Where the file gives only a range, the value is its middle."""
    label: str


def number_or_range(text: str) -> tuple[float, float] | None:
    """The ends of "0.05", "0.0032 TO 0.0056" or "-1.0-2.5"."""
    text = re.sub(r"(?<=\d),(?=\d)", ".", text) if "." not in text else text
    if (number := parse_number(text)) is not None:
        return number, number
    if not (found := _RANGE.fullmatch(text)):
        return None
    low, high = map(parse_number, found.groups())
    return None if low is None or high is None else (low, high)


def block_kinematics(table: Table, columns: list[Column]) -> dict[str, Variable]:
    """x, q2 and y must be numbers, and so must the variables of a spectrum beside its √s.

    Other columns that are not are passed over.
    """
    parts: dict[str, dict[str, list[Column]]] = defaultdict(lambda: defaultdict(list))
    for column in (column for column in columns if column.role == "kinematics"):
        label, side = spellings.edge_of(column.name) or (column.name, "centre")
        if column.stated in DIS_VARIABLES:
            parts[column.stated]["centre"].append(column)
        else:
            known = None if column.stated else spellings.dis_variable(label)
            parts[known or _own_name(label)][side].append(column)
    of_spectrum = {spellings.spectrum_variable(name) for name in [*parts, *table.qualifiers]}
    is_spectrum = of_spectrum - {None} > {"sqrts"} and not parts.keys() & DIS_VARIABLES
    found = {}
    for name, sides in parts.items():
        try:
            if variable := _from_columns(table, name, sides):
                found[name] = variable
        except InputError:
            if name in DIS_VARIABLES or (is_spectrum and spellings.spectrum_variable(name)):
                raise
    for label, text in table.qualifiers.items():
        name, ends = spellings.dis_variable(label) or _own_name(label), number_or_range(text)
        if name not in found and ends is not None:
            edges = _factor(table, label, name) * np.outer(ends, np.ones(len(table.rows)))
            found[name] = Variable(edges.mean(axis=0), edges, label)
    return {name: found[name] for name in sorted(found, key=lambda n: (*DIS_VARIABLES, n).index(n))}


def _own_name(label: str) -> str:
    """Never that of a variable of DIS, which the card has said that it is not."""
    name = without_unit(label).strip()
    return f"{name}_" if name.lower() in DIS_VARIABLES else name


def _factor(table: Table, label: str, name: str) -> float:
    return units.to_gev(units.unit_of(label, table.path), name) if name in DIS_VARIABLES else 1.0


def _from_columns(table: Table, name: str, sides: dict[str, list[Column]]) -> Variable | None:
    for columns in sides.values():
        check_distinct(table, [column.places[0] for column in columns])
    if "centre" in sides:
        (column,) = sides["centre"]
        ends = [number_or_range(cell) for cell in table.cells(column.places[0])]
        has_ranges = all(ends) and any(pair and pair[0] < pair[1] for pair in ends)
        edges = (
            np.transpose(np.array(ends))
            if has_ranges
            else np.tile(table.numbers(column.places[0]), (2, 1))
        )
        label = column.name
    elif {"low", "high"} <= set(sides):
        edges = np.array([table.numbers(sides[side][0].places[0]) for side in ("low", "high")])
        label = re.sub(r"[\s_]*low", "", sides["low"][0].name, flags=re.IGNORECASE)
    else:
        return None
    edges = edges * _factor(table, label, name)
    values = edges.mean(axis=0)
    if {"low", "high"} <= set(sides) and spellings.spectrum_variable(name):
        # A spectrum is averaged over its bins, so their edges count even beside a centre.
        edges = np.array([table.numbers(sides[side][0].places[0]) for side in ("low", "high")])
    return Variable(values, edges, label)
