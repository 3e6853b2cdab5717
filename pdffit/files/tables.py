"""Delimited tables of numbers, as typed by hand or saved by a spreadsheet."""

import csv
import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdffit import limits
from pdffit.errors import InputError
from pdffit.files.numbers import parse_number
from pdffit.files.text import read_text
from pdffit.numerics import Array

_COMMENTS = ("#", "//", "!", "%")
_SPACES = " "
_DELIMITERS = ("\t", ";", "|", ",", _SPACES)
_MISSING = {"nan", "inf", "-inf", "na", "n/a", "#n/a", "null", "none", "-", "--", "?"}
_UNIT = re.compile(r"\s*(\[[^\]]*\]|\([^)]*GeV[^)]*\))", re.IGNORECASE)
_COMMA_NUMBER = re.compile(r"[-+−]?\d*,\d+([eEdD][-+−]?\d+)?\s*%?")
_THOUSANDS = re.compile(r"[-+−]?[1-9]\d{0,2},\d{3}")


class Line(NamedTuple):
    number: int
    text: str

    @property
    def is_comment(self) -> bool:
        # A spreadsheet quotes a comment that holds the delimiter, and its "#N/A" is no comment.
        text = self.text.lstrip(' \t"')
        return text.startswith(_COMMENTS) and not re.match(r"#[A-Z/0]+[!?]|#N/A", text)


@dataclass(frozen=True)
class Table:
    """Cells as text. They become numbers column by column, so unused columns may hold anything."""

    path: Path
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    """The line in the file of each row."""

    def place(self, row: int, column: int) -> str:
        name = repr(self.header[column]) if self.header else column + 1
        return f"{self.path}, line {self.lines[row]}, column {name}"

    def find(self, *spellings: str) -> int | None:
        """The column with one of these names, in any letter case, with or without a [unit]."""
        wanted = {column_key(spelling) for spelling in spellings}
        found = [index for index, name in enumerate(self.header) if column_key(name) in wanted]
        if len(found) > 1:
            names = " and ".join(repr(self.header[index]) for index in found)
            raise InputError(f"{self.path}: the columns {names} mean the same. Keep one of them.")
        return found[0] if found else None

    def numbers(self, column: int, percent_of: Array | None = None) -> Array:
        """A column's finite numbers. With `percent_of`, a cell such as "5%" is a share of it."""
        values = np.empty(len(self.rows))
        all_percent = percent_of is not None and "%" in self.header[column]
        for row, cells in enumerate(self.rows):
            text, factor = cells[column], 1.0
            if percent_of is not None and (all_percent or text.endswith("%")):
                text, factor = text.removesuffix("%"), abs(percent_of[row]) / 100
            value = parse_number(text.replace(",", ".") if self._decimal_commas else text)
            if value is None:
                found = repr(cells[column][:40]) if cells[column] else "an empty cell"
                raise InputError(
                    f"{self.place(row, column)}: {found} is not a finite number. "
                    "Correct it, or remove the row."
                )
            values[row] = value * factor
        return values

    def has_percent(self, column: int) -> bool:
        return "%" in self.header[column] or any(row[column].endswith("%") for row in self.rows)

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


def column_key(name: str) -> str:
    """The form in which names are compared: "Q^2 [GeV^2]", "$Q^{2}$" and "Q²" are all "q2"."""
    bare = _UNIT.sub("", name).lower().replace("²", "2").replace("(%)", "")
    return re.sub(r"""[\s$^{}*\\_'"%]""", "", bare)


def read_lines(path: Path) -> list[Line]:
    """The lines that hold anything. An empty spreadsheet row is a line of delimiters."""
    text = read_text(path, limits.TABLE_BYTES)
    limits.check(text.count("\n") - 1000, limits.POINTS, "rows", path)
    lines = enumerate(text.split("\n"), 1)
    return [Line(number, line) for number, line in lines if line.strip(' \t,;"|-=:\f')]


def parse_table(
    path: Path, lines: list[Line], is_header: Callable[[set[str]], bool], needed: str
) -> Table:
    """The table below the header whose column keys satisfy `is_header`.

    The header may follow titles and may stand behind a comment sign. Of several comments that look
    like it, the last one before the numbers counts.
    """
    header_line = None
    for index, line in enumerate(lines[:1000]):
        names = [names for _, names in _header_splits(line, path)]
        if any(is_header({column_key(name) for name in split}) for split in names):
            if header_line is None or header_line.is_comment or not line.is_comment:
                header_line = line
        elif header_line and not line.is_comment and _holds_numbers(_words(line.text)):
            header, delimiter = _layout(path, header_line, line, is_header)
            return _collect(path, header, delimiter, lines[index:])
    if header_line:
        raise InputError(f"{path}: no numbers follow the header on line {header_line.number}.")
    first = next((line for line in lines if not line.is_comment), None)
    seen = f" Line {first.number} reads {first.text[:60]!r}." if first else " The file is empty."
    raise InputError(f"{path}: found no header that names {needed}.{seen} Add or correct it.")


def read_matrix(path: Path) -> Array:
    """A table of numbers only. Titles, and labels of the rows and columns, are passed over."""
    lines = [line for line in read_lines(path) if not line.is_comment]
    last = next((line for line in reversed(lines) if _mostly_numbers(_words(line.text))), None)
    if last is None:
        raise InputError(f"{path}: found no numbers. Give the matrix row by row.")
    delimiter = next(
        (d for d in _DELIMITERS if _is_row_of_numbers(_split(last, d, path), d)), _SPACES
    )
    start = next(i for i, line in enumerate(lines) if _mostly_numbers(_words(line.text)))
    width = len(_split(last, delimiter, path))
    table = _collect(path, [], delimiter, lines[start:], width)
    labelled = width > 1 and not any(_holds_numbers(row[:1]) for row in table.rows)
    return np.column_stack([table.numbers(column) for column in range(labelled, width)])


def _is_row_of_numbers(cells: list[str], delimiter: str) -> bool:
    return len(cells) > 1 and _holds_numbers(cells[-1:]) and _SPACES not in cells[-1]


def _header_splits(line: Line, path: Path) -> Iterator[tuple[str, list[str]]]:
    bare = Line(line.number, re.sub(r'^\s*("?)(#+:?|//|!|%)\s*', r"\1", line.text))
    for delimiter in _DELIMITERS:
        if delimiter == _SPACES:
            # A unit belongs to the name before it.
            yield delimiter, re.findall(r"\S+(?:\s+(?:\[[^\]]*\]|\([^)]*\)))?", bare.text)
        elif delimiter in bare.text:
            yield delimiter, _split(bare, delimiter, path)


def _layout(
    path: Path, header_line: Line, first_row: Line, is_header: Callable[[set[str]], bool]
) -> tuple[list[str], str]:
    """The column names and the rows' delimiter, which a commented header need not share."""
    splits = [
        (delimiter, names)
        for delimiter, names in _header_splits(header_line, path)
        if is_header({column_key(name) for name in names})
    ]
    for own, names in splits:
        limits.check(len(names), limits.COLUMNS, "columns", path)
        for delimiter in (own, *_DELIMITERS):
            cells = _split(first_row, delimiter, path)
            # A row such as "0,1 0,2" must not be cut at its decimal commas.
            if len(cells) == len(names) and (delimiter == own or _mostly_numbers(cells)):
                return names, delimiter
    return splits[0][1], splits[0][0]


def _collect(
    path: Path, header: list[str], delimiter: str, lines: list[Line], width: int | None = None
) -> Table:
    width = width or len(header)
    rows, numbers = [], []
    for line in lines:
        if line.is_comment:
            continue
        cells = _split(line, delimiter, path)
        if header and list(map(column_key, cells[:2])) == list(map(column_key, header[:2])):
            raise InputError(
                f"{path}, line {line.number}: the header comes again. Keep one table per file."
            )
        if len(cells) != width and not _holds_numbers(cells[:1]) and not _mostly_numbers(cells):
            continue  # A subtitle or a footnote.
        if len(cells) != width:
            commas = delimiter == "," and len(cells) > width
            raise InputError(
                f"{path}, line {line.number}: {len(cells)} values for {width} columns. "
                + (
                    "With decimal commas, separate the columns by semicolons."
                    if commas
                    else "Give every column one value, and check that the file is whole."
                )
            )
        rows.append(cells)
        numbers.append(line.number)
    if not rows:
        raise InputError(f"{path}: no row has a value for each of its {width} columns. Check it.")
    return Table(path, header, rows, numbers)


def _split(line: Line, delimiter: str, path: Path) -> list[str]:
    """The cells of a line, less a comment at its end and the empty cells that trail it."""
    text = line.text
    if "#" in text and '"' not in text:
        text = re.sub(r"\s#(\s.*)?$", "", text)
    if delimiter == _SPACES:
        text = " ".join(text.split())
    try:
        quoted = '"' in text
        cells = (
            next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
            if quoted
            else text.split(delimiter)
        )
    except csv.Error as error:
        raise InputError(f"{path}, line {line.number}: {error}. Check the quotes.") from error
    cells = [cell.strip().strip("'") for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _words(text: str) -> list[str]:
    return re.findall(r"""[^\s,;|"']+""", text)


def _is_number(cell: str) -> bool:
    plain = cell.replace(",", ".").removesuffix("%")
    return cell.lower() in _MISSING or parse_number(plain) is not None


def _holds_numbers(cells: Sequence[str]) -> bool:
    return any(map(_is_number, cells))


def _mostly_numbers(cells: Sequence[str]) -> bool:
    return 2 * sum(map(_is_number, cells)) > len(cells)
