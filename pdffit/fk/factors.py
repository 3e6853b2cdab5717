"""A file with a theory parameter's factors: a C-factor file, or one column of a table."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from pdffit.errors import InputError
from pdffit.files.cells import Table, is_number, mostly_numbers
from pdffit.files.sheets import read_sheets
from pdffit.files.tables import SPACES, Line, lines_of, split, words
from pdffit.fk.cfactors import read_cfactors
from pdffit.numerics import Array

_LARGEST_ERROR = 0.2
"""A second column with no header is the factor's error only if it is below this."""
_FACTOR = re.compile(r"([ck][-_ ]?)?factors?|k|ratio", re.IGNORECASE)


def read_factors(path: Path) -> Array:
    """Return one factor for each row. Titles, a header and the rows' numbers are passed over."""
    sheets = read_sheets(path)
    if len(sheets) > 1:
        raise InputError(
            f"{path} has the sheets {', '.join(sheets)}. Save the factors on their own."
        )
    (text,) = sheets.values()
    if re.search(r"^\s*\*{3}", text, re.MULTILINE):
        return read_cfactors(path)
    lines = [line for line in lines_of(text, path) if not line.is_comment]
    numeric = [index for index, line in enumerate(lines) if _is_row(line)]
    if not numeric:
        raise InputError(f"{path}: found no numbers. Give one factor on each line.")
    rows, above = lines[numeric[0] : numeric[-1] + 1], lines[: numeric[0]][-1:]
    delimiter = _delimiter(rows, path)
    cells = [[cell.rstrip(",;") for cell in split(line, delimiter, path) if cell] for line in rows]
    for line, own in zip(rows, cells, strict=True):
        if len(own) != len(cells[0]):
            raise InputError(f"{path}, line {line.number}: give the same columns on every line.")
    table = Table(path, [], cells, [line.number for line in rows])
    header = [cell for line in above for cell in split(line, delimiter, path) if cell]
    kept = [i for i in range(len(cells[0])) if any(map(is_number, table.cells(i)))]
    if len(header) == len(cells[0]):
        named = [i for i in kept if _FACTOR.fullmatch(header[i])]
        kept, header = named if len(named) == 1 else kept, [header[i] for i in kept]
    return _column_of_factors([*map(table.numbers, kept)], header, path)


def _is_row(line: Line) -> bool:
    """A row has mostly numbers, or else a number and a remark in cells of their own."""
    cells = [cell.strip(' "') for cell in re.split(r"[\t;,|]", line.text.strip(" \t;,"))]
    return mostly_numbers(words(line.text)) or (len(cells) > 1 and any(map(is_number, cells)))


def _delimiter(rows: Sequence[Line], path: Path) -> str:
    """A lone comma between digits marks decimals, unless the digits before it count the rows."""
    texts = [line.text.strip(" \t,;") for line in rows]
    bare = [re.fullmatch(r"[-+−]?(\d+)(,\d+)?([eE][-+]?\d+)?", text.strip('"')) for text in texts]
    if all(bare):
        wholes = np.array([float(found[1]) for found in bare if found])
        if wholes.size > 2 and _counts_rows(wholes):
            raise InputError(
                f"{path}: the lines may be the rows' numbers, with or without a factor after a "
                "comma. Give the factors alone, with decimal points."
            )
        return _first_in(rows[0].text, "\t;" + "," * any('"' in text for text in texts))
    return _first_in(texts[0], "\t;|" + "," * ("." in "".join(texts)))


def _first_in(text: str, delimiters: str) -> str:
    return next((delimiter for delimiter in delimiters if delimiter in text), SPACES)


def _counts_rows(column: Array) -> bool:
    return bool(column.size > 1 and column[0] in (0, 1) and (np.diff(column) == 1).all())


def _column_of_factors(columns: list[Array], header: list[str], path: Path) -> Array:
    if len(columns) > 1 and _counts_rows(columns[0]):
        columns = columns[1:]
    if len(columns) == 1:
        return columns[0]
    is_error = bool(((columns[1] >= 0) & (columns[1] < _LARGEST_ERROR)).all())
    if len(header) > 1:
        is_error = bool(re.search(r"err|unc|sigma|stat|σ|δ|Δ", header[-1], re.IGNORECASE))
    if len(columns) > 2 or not is_error:
        raise InputError(
            f"{path} has {len(columns)} columns of numbers, and any of them may be the factors. "
            "Save that column as a file of its own."
        )
    return columns[0]
