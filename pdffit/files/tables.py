"""Delimited tables, as typed by hand, saved by a spreadsheet or exported by HEPData."""

import csv
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from pdffit import limits
from pdffit.errors import InputError, warn
from pdffit.files.cells import Table, holds_numbers, is_number, mostly_numbers
from pdffit.files.frames import line_of
from pdffit.files.names import column_key

_COMMENTS = ("#", "//", "!", "%")
SPACES = " "
DELIMITERS = ("\t", ";", "|", ",", SPACES)

_NOT_MEASURED = re.compile(r" *-( *[,;\t] *-?)+ *")
"""A row such as "-,-" is a bin without a value, and not a rule between rows."""

IsHeader = Callable[[list[str]], bool]


class NoHeaderError(InputError):
    """The text holds no table of the kind that was looked for."""


class Line(NamedTuple):
    number: int
    text: str
    is_named_row: bool = False
    """Whether it is known to be a row that starts with a name, which may look like a comment."""

    @property
    def is_comment(self) -> bool:
        # A spreadsheet quotes a comment that holds the delimiter, and its "#N/A" is no comment.
        text = self.text.lstrip(' \t"')
        is_marked = text.startswith(_COMMENTS) and not re.match(r"#[A-Z/0]+[!?]|#N/A", text)
        return is_marked and not self.is_named_row


def lines_of(text: str, path: Path) -> list[Line]:
    """The lines that hold anything. An empty spreadsheet row is a line of delimiters."""
    limits.check(text.count("\n") - 1000, limits.POINTS, "rows", path)
    lines = enumerate(text.split("\n"), 1)
    return [
        Line(number, line)
        for number, line in lines
        if line.strip(' \t,;"|-=:\f') or _NOT_MEASURED.fullmatch(line)
    ]


def with_named_rows(
    lines: list[Line], first_column: str, path: Path, needs_quotes: bool
) -> list[Line]:
    """Below a header that starts with a column of names, find rows such as `"#2",0,1.5`."""
    found, delimiter, width = [], "", 0
    for line in lines:
        if first_column in line.text[:40].lower():
            for own, names in header_splits(line, path):
                if own != SPACES and names and column_key(names[0]) == first_column:
                    delimiter, width = own, len(names)
        is_row = False
        may_be_row = line.text.startswith('"') or not needs_quotes
        if width and may_be_row and line.is_comment and not re.match(r'\s*"?#:', line.text):
            cells = split(line, delimiter, path)
            is_whole = len(cells) <= width <= len(_cells(line, delimiter, path))
            is_row = is_whole and sum(map(is_number, cells)) > 1
        found.append(line._replace(is_named_row=True) if is_row else line)
    return found


def uncommented(name: str) -> str:
    """Return a cell without the comment signs that it starts with."""
    return name.lstrip("".join(_COMMENTS) + " ")


def parse_tables(path: Path, lines: list[Line], is_header: IsHeader, needed: str) -> list[Table]:
    """The table below each header whose names satisfy `is_header`.

    The first may follow titles and may stand behind a comment sign. Of several comments that look
    like it, the last one before the numbers counts.
    """
    header_line = None
    for index, line in enumerate(lines[:1000]):
        if any(is_header(names) for _, names in header_splits(line, path)):
            if header_line is None or header_line.is_comment or not line.is_comment:
                header_line = line
        elif header_line and not line.is_comment and holds_numbers(words(line.text)):
            header, delimiter = _layout(path, header_line, line, is_header)
            first = Table(path, header, [], [], qualifiers_in(lines[:index], path))
            _check_titles(first, delimiter, lines[:index])
            return _collect(first, delimiter, lines[index:], is_header)
    if header_line:
        raise InputError(f"{path}: no numbers follow the header on line {header_line.number}.")
    text = next((line for line in lines if not line.is_comment), None)
    seen = f" Line {text.number} reads {text.text[:60]!r}." if text else " The file is empty."
    raise NoHeaderError(f"{path}: found no header that names {needed}.{seen} Add or correct it.")


def _check_titles(table: Table, delimiter: str, titles: list[Line]) -> None:
    """Rows above the first header belong to a block whose own header was not understood."""
    for line in (line for line in titles if not line.is_comment):
        cells = split(line, delimiter, table.path)
        if len(cells) == len(table.header) and mostly_numbers(cells):
            place = f"{table.path}, line {line.number}: a row of numbers stands above the header"
            if table.qualifiers:
                raise InputError(f"{place}. Correct its block's header, or remove the block.")
            warn(f"{place}, and is left out. If it is data, move it below the header.")
            return


def qualifiers_in(lines: list[Line], path: Path) -> dict[str, str]:
    """HEPData's lines `#: NAME,,,value`. Those with a colon after the name describe the file."""
    found = {}
    for line in lines:
        if marked := re.match(r'\s*("?)#:\s*(?![\w ]+:)(.*)', line.text):
            bare = Line(line.number, marked[1] + marked[2])
            delimiter = next((d for d in DELIMITERS[:2] if d in bare.text), ",")
            name, *values = split(bare, delimiter, path) or [""]
            if values:
                found[",".join([name, *filter(None, values[:-1])])] = values[-1]
    return found


def header_splits(line: Line, path: Path) -> Iterator[tuple[str, list[str]]]:
    bare = Line(line.number, re.sub(r'^\s*("?)(#+:?|//|!|%)\s*', r"\1", line.text))
    for delimiter in DELIMITERS:
        if delimiter == SPACES:
            # A unit belongs to the name before it.
            yield delimiter, re.findall(r"\S+(?:\s+(?:\[[^\]]*\]|\([^)]*\)))?", bare.text)
        elif delimiter in bare.text:
            yield delimiter, split(bare, delimiter, path)


def _layout(
    path: Path, header_line: Line, first_row: Line, is_header: IsHeader
) -> tuple[list[str], str]:
    """The column names and the rows' delimiter, which a commented header need not share."""
    splits = [
        (delimiter, names)
        for delimiter, names in header_splits(header_line, path)
        if is_header(names)
    ]
    for own, names in splits:
        limits.check(len(names), limits.COLUMNS, "columns", path)
        for delimiter in (own, *DELIMITERS):
            cells = split(first_row, delimiter, path)
            # A row such as "0,1 0,2" must not be cut at its decimal commas.
            is_whole = len(cells) <= len(names) <= len(_cells(first_row, delimiter, path))
            if is_whole and (delimiter == own or mostly_numbers(cells)):
                return names, delimiter
    return splits[0][1], splits[0][0]


def _collect(first: Table, delimiter: str, lines: list[Line], is_header: IsHeader) -> list[Table]:
    rows = (line.text for line in lines if not line.is_comment)
    counts = (len(row.split()) if delimiter == SPACES else row.count(delimiter) + 1 for row in rows)
    limits.check(sum(counts), limits.CELLS, "cells", first.path)
    tables, comments = [first], []
    for line in lines:
        if line.is_comment:
            comments.append(line)
            continue
        table, cells = tables[-1], split(line, delimiter, first.path)
        if not holds_numbers(cells[:1]) and is_header(names := _names(line, delimiter, first.path)):
            limits.check(len(names), limits.COLUMNS, "columns", first.path)
            limits.check(len(tables) + 1, limits.BLOCKS, "blocks", first.path)
            tables.append(Table(first.path, names, [], [], qualifiers_in(comments, first.path)))
        elif _is_row(line, cells, delimiter, table):
            table.rows.append(whole_row(line, cells, delimiter, len(table.header), first.path))
            table.lines.append(line.number)
        else:
            continue  # A subtitle or a footnote.
        comments = []
    if not (filled := [table for table in tables if table.rows]):
        raise InputError(
            f"{first.path}: no row has a value for each of its {len(first.header)} columns. Check "
            f"it."
        )
    return filled


def _is_row(line: Line, cells: list[str], delimiter: str, table: Table) -> bool:
    """A row that starts with a name and ends with empty cells still has all its delimiters."""
    if len(cells) == len(table.header) or holds_numbers(cells[:1]) or mostly_numbers(cells):
        return True
    is_whole = len(cells) < len(table.header) <= len(_cells(line, delimiter, table.path))
    return is_whole and sum(map(is_number, cells)) > 1


def _names(line: Line, delimiter: str, path: Path) -> list[str]:
    return dict(header_splits(line, path)).get(delimiter, [])


def whole_row(line: Line, cells: list[str], delimiter: str, width: int, path: Path) -> list[str]:
    """The last cells may be empty if their delimiters are there. Else any might be missing."""
    if len(cells) < width <= len(_cells(line, delimiter, path)):
        return cells + [""] * (width - len(cells))
    if len(cells) == width:
        return cells
    remedy = "Give every column one value, and check that the file is whole."
    if delimiter == "," and len(cells) > width:
        remedy = "With decimal commas, separate the columns by semicolons."
    raise InputError(
        f"{line_of(path, line.number)}: {len(cells)} values for {width} columns. {remedy}"
    )


def split(line: Line, delimiter: str, path: Path) -> list[str]:
    """The cells of a line, less a comment at its end and the empty cells that trail it."""
    cells = _cells(line, delimiter, path)
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _cells(line: Line, delimiter: str, path: Path) -> list[str]:
    text = line.text
    if "#" in text and '"' not in text:
        text = re.sub(r"\s#(\s.*)?$", "", text)
    if delimiter == SPACES:
        text = " ".join(text.split())
    try:
        quoted = '"' in text
        cells = (
            next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
            if quoted
            else text.split(delimiter)
        )
    except csv.Error as error:
        raise InputError(f"{line_of(path, line.number)}: {error}. Check the quotes.") from error
    # An apostrophe in front quotes the cell, or keeps a spreadsheet from running it as a formula.
    return [cell.strip("'") if cell[:1] == "'" else cell for cell in map(str.strip, cells)]


def words(text: str) -> list[str]:
    return re.findall(r"""[^\s,;|"']+""", text)
