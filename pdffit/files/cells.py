"""A table's cells, as text and as numbers."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np

from pdffit.errors import InputError
from pdffit.files.frames import line_of
from pdffit.files.numbers import parse_number
from pdffit.numerics import Array

DASHES = ("-", "--", "–", "—", "−")
"""What stands for a number that was not measured."""
NO_RESULT = "#FORMULA!"
"""The text that stands for a formula whose result the workbook does not hold."""
FAILED_FORMULAS = (NO_RESULT, "#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!")
_NO_NUMBER = {"nan", "inf", "-inf", "na", "n/a", "#n/a", "null", "none", "?", *DASHES}
_COMMA_NUMBER = re.compile(r"[-+−]?\d*,\d+([eEdD][-+−]?\d+)?\s*%?")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")


Role = Literal["value", "uncertainty", "kinematics", "ignored"]


class Declaration(NamedTuple):
    """What a file itself says of a column, so that nothing is inferred from the column's name."""

    role: Role
    source: str | None = None
    """The name under which an uncertainty is correlated, within the file and with others.

    With an empty name, it is correlated within the file alone.
    """
    multiplicative: bool = False
    side: str = ""
    """The sign of one half of a pair. The upper half comes first, and the lower one next."""
    is_percent: bool = False
    factor: float = 1.0


@dataclass(frozen=True)
class Table:
    """Cells become numbers column by column, so unused columns may hold anything."""

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    """The line in the file of each row."""
    qualifiers: dict[str, str] = field(default_factory=dict)
    """What holds for all rows, such as HEPData's line `#: X,0.05`."""
    independent: int | None = None
    """The number of leading columns that are independent variables, if the file says so."""
    may_omit_rows: bool = True
    """Whether a dash as a row's value leaves that row out."""
    declared: list[Declaration] = field(default_factory=list)
    """One for each column, if the format has them."""
    reaction: dict[str, str] = field(default_factory=dict)
    """What the file's header says was measured, as the keys of a recipe."""

    def place(self, row: int, column: int) -> str:
        name = repr(self.header[column]) if self.header else column + 1
        return f"{line_of(self.path, self.lines[row])}, column {name}"

    def with_rows(self, kept: Sequence[int]) -> "Table":
        return replace(self, rows=[self.rows[i] for i in kept], lines=[self.lines[i] for i in kept])

    def with_columns(self, kept: Sequence[int]) -> "Table":
        rows = [[row[i] for i in kept] for row in self.rows]
        declared = [self.declared[i] for i in kept] if self.declared else []
        return replace(self, header=[self.header[i] for i in kept], rows=rows, declared=declared)

    def cells(self, column: int) -> list[str]:
        return [row[column] for row in self.rows]

    def number(self, text: str) -> float | None:
        return parse_number(
            text.replace(",", ".") if "," in text and self._decimal_commas else text
        )

    def numbers(self, column: int, suffix: str = "", blank: float | None = None) -> Array:
        """Finite numbers, which may end in `suffix`. With `blank`, cells may be empty."""
        values = np.empty(len(self.rows))
        for row, text in enumerate(self.cells(column)):
            value = blank if text in ("", *DASHES) else self.number(text.removesuffix(suffix))
            if text == NO_RESULT:
                raise InputError(
                    f"{self.place(row, column)}: the cell is a formula with no stored result. Open "
                    "the workbook in a spreadsheet program and save it, which computes the results."
                )
            if value is None:
                found = repr(text[:40]) if text else "an empty cell"
                remedy = "Correct it"
                if self.header and self.may_omit_rows:
                    remedy += ", or write - as the row's value to leave it out"
                raise InputError(
                    f"{self.place(row, column)}: {found} is not a finite number. {remedy}."
                )
            values[row] = value
        return values

    @cached_property
    def _decimal_commas(self) -> bool:
        commas = [
            (row, column)
            for row, cells in enumerate(self.rows)
            for column, cell in enumerate(cells)
            if "," in cell and _COMMA_NUMBER.fullmatch(cell)
        ]
        if not commas:
            return False
        row, column = commas[0]
        cells = (cell for cells in self.rows for cell in cells)
        point = next((c for c in cells if "." in c and parse_number(c) is not None), None)
        if point or all(_THOUSANDS.fullmatch(self.rows[r][c]) for r, c in commas):
            beside = f", as the table also has {point!r}" if point else ""
            raise InputError(
                f"{self.place(row, column)}: {self.rows[row][column]!r} is ambiguous{beside}: the "
                "comma may mark decimals or thousands. Use one decimal mark and no separators."
            )
        return True


def is_number(cell: str) -> bool:
    plain = cell.replace(",", ".").removesuffix("%")
    return cell.lower() in _NO_NUMBER or cell in FAILED_FORMULAS or parse_number(plain) is not None


def holds_numbers(cells: Sequence[str]) -> bool:
    return any(map(is_number, cells))


def mostly_numbers(cells: Sequence[str]) -> bool:
    return 2 * sum(map(is_number, cells)) > len(cells)
