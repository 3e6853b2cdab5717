"""A square matrix of numbers or one triangle of it, with or without labels."""

import itertools
from pathlib import Path

import numpy as np

from pdffit.errors import InputError
from pdffit.files.cells import DASHES, Table, holds_numbers, is_number, mostly_numbers
from pdffit.files.frames import line_of
from pdffit.files.sheets import read_sheets
from pdffit.files.tables import DELIMITERS, SPACES, Line, lines_of, split, whole_row, words
from pdffit.numerics import Array


def read_matrix(path: Path) -> Array:
    """Titles are passed over, and so are labels: words, or the numbers that pandas writes."""
    sheets = read_sheets(path)
    if len(sheets) > 1:
        raise InputError(f"{path} has the sheets {', '.join(sheets)}. Save the matrix on its own.")
    lines = [
        line for text in sheets.values() for line in lines_of(text, path) if not line.is_comment
    ]
    numeric = [index for index, line in enumerate(lines) if _is_row(line)]
    if not numeric:
        raise InputError(f"{path}: found no numbers. Give the matrix row by row.")
    rows = lines[numeric[0] : numeric[-1] + 1]
    if (mirrored := _from_triangle(lines, path)) is not None:
        return mirrored
    delimiter = _delimiter(last := rows[-1], path)
    width, table = len(split(last, delimiter, path)), Table(path, [], [], [])
    for line in rows:
        cells = split(line, delimiter, path)
        if delimiter == SPACES and len(cells) == width - 1 and not table.rows:
            cells = ["", *cells]  # The corner above the rows' labels.
        if len(cells) == width or holds_numbers(cells[:1]) or mostly_numbers(cells):
            table.rows.append(whole_row(line, cells, delimiter, width, path))
            table.lines.append(line.number)
    table, first = _without_labels(table)
    return np.column_stack([table.numbers(column) for column in range(first, width)])


def matrix_labels(path: Path, size: int) -> list[list[str]]:
    """Return what may label a matrix of `size` rows: its first column, and the line above it."""
    lines = [line for text in read_sheets(path).values() for line in lines_of(text, path)]
    if not (numeric := [i for i, line in enumerate(lines) if _is_row(line)][-size:]):
        return []
    delimiter, first = _delimiter(lines[numeric[-1]], path), numeric[0]
    found = [split(lines[first - 1], delimiter, path)[-size:]] if first else []
    if len(split(lines[numeric[-1]], delimiter, path)) > size:
        starts = (lines[i]._replace(text=lines[i].text[:200]) for i in numeric)
        found.append(["".join(split(start, delimiter, path)[:1]) for start in starts])
    return found


def _delimiter(line: Line, path: Path) -> str:
    return next((d for d in DELIMITERS if _is_split_by(split(line, d, path))), SPACES)


def _from_triangle(lines: list[Line], path: Path) -> Array | None:
    """Rows of 1, 2, 3, … numbers, or of …, 3, 2, 1, are a triangle of a symmetric matrix."""
    longest = max(lines, key=lambda line: sum(map(is_number, words(line.text))))
    delimiter, whole = _delimiter(longest, path), {}
    for line in lines:
        cells = [cell for cell in split(line, delimiter, path) if cell not in ("", *DASHES)]
        if holds_numbers(cells):
            whole[line.number] = cells
    unlabelled = {at: cells if is_number(cells[0]) else cells[1:] for at, cells in whole.items()}
    table = _with_typo(whole, path) or _with_typo(unlabelled, path)
    for rows in (unlabelled, whole):  # The second passes over a title such as "Table 3".
        numeric = {at: cells for at, cells in rows.items() if all(map(is_number, cells))}
        table = table or _triangle_in(numeric, path)
    if table is None:
        return None
    half = np.column_stack([table.numbers(column, blank=0.0) for column in range(len(table.rows))])
    return np.where(np.eye(len(half), dtype=bool), half, half + half.T)


def _with_typo(rows: dict[int, list[str]], path: Path) -> Table | None:
    """Return a triangle that needs a word to be whole. Reading its numbers then names that cell."""
    is_word = [not is_number(cell) for cells in rows.values() for cell in cells]
    # A word in the corner heads the columns' labels.
    has_typo = len(rows) > 2 and sum(is_word) == 1 and not is_word[0]
    return _triangle_in(rows, path) if has_typo else None


def _triangle_in(rows: dict[int, list[str]], path: Path) -> Table | None:
    """Return a square whose other half is empty, if the lines have the lengths of a triangle."""
    for skipped, labelled in itertools.product((0, 1), repeat=2):  # Numbers may be labels too.
        lines, whole = list(rows)[skipped:], list(rows.values())[skipped:]
        size, cells = len(lines), [row[labelled:] for row in whole]
        lengths, rising = [*map(len, cells)], [*range(1, size + 1)]
        if size < 2 or lengths not in (rising, rising[::-1]):
            continue
        padded = ((row, [""] * (size - len(row))) for row in cells)
        square = [row + gap if lengths == rising else gap + row for row, gap in padded]
        table = Table(path, [], square, lines)
        labels = [rows[min(rows)]] * skipped + [[row[0] for row in whole]] * labelled
        if all(_counts([_label(table, cell) for cell in each]) for each in labels):
            return table
    return None


def _is_row(line: Line) -> bool:
    """A row's label may have several words."""
    found = words(line.text)
    return mostly_numbers(found) or (len(found) > 2 and all(map(is_number, found[-2:])))


def _is_split_by(cells: list[str]) -> bool:
    return len(cells) > 1 and holds_numbers(cells[-1:]) and SPACES not in cells[-1]


def _without_labels(table: Table) -> tuple[Table, int]:
    """The rows of numbers, and the first column of them."""
    corner, *top = (_label(table, cell) for cell in table.rows[0])
    side = [_label(table, cell) for cell in table.cells(0)]
    below = table.with_rows(range(1, len(side)))
    if top and not is_number(corner) and len(side) == len(top) + 1 and top == side[1:]:
        return below, 1
    if top and not holds_numbers(side):
        return (below if len(side) > len(top) and _counts(top) else table), 1
    if len(side) == len(top) + 2 and _counts([corner, *top]):
        return below, 0
    if not corner or (top and not is_number(corner) and sorted(top) == sorted(side[1:])):
        raise InputError(
            f"{line_of(table.path, table.lines[0])}: the labels of the columns are not those of "
            "the rows. Put both in the order of the data, or remove them."
        )
    return table, int(len(side) == len(top) and _counts(side))


def _label(table: Table, cell: str) -> str:
    """A spreadsheet may show the label 1 as 1.0 or 1.00E+00."""
    number = table.number(cell)
    return cell if number is None else f"{number:.15g}"


def _counts(labels: list[str]) -> bool:
    return any(labels == [str(start + i) for i in range(len(labels))] for start in (0, 1))
