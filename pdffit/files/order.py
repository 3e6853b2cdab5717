"""Whether the labels of a table's rows contradict the order in which the rows stand.

Rows are taken by position. Labels that say otherwise are refused, and are not sorted by, since
they may as well be left over from the sorting that put the rows right.
"""

import re
from collections.abc import Iterable, Sequence
from itertools import pairwise

from pdffit.files.cells import Table
from pdffit.files.names import column_key
from pdffit.files.numbers import parse_number

_NUMBERING = re.compile(
    r"|unnamed:\d+|index|idx|i|no\.?|nr\.?|#|i?(bin|point|row)s?(no\.?|nr|num|number|id|idx|index|#)?"
)
_NUMBERED = re.compile(r"([^\d.+-]*)(\d{1,15})([a-z]?)")


def names_numbering(name: str) -> bool:
    """Tell whether a column with this name, such as `bin`, numbers the rows."""
    return _NUMBERING.fullmatch(column_key(name)) is not None


def _plain(label: object) -> str:
    """A spreadsheet may show the label 1 as 1.0 or 1.00E+00."""
    number = parse_number(text := str(label).strip())
    return text if number is None else f"{number:.12g}"


def first_descent(labels: Iterable[object]) -> int | None:
    """Return the first row whose number, as in 3, 3a or bin_3, is below the one before it.

    Labels that repeat do not number the rows, and so have no order.
    """
    found = [_NUMBERED.fullmatch(_plain(label)) for label in labels]
    keys = [(each[1], int(each[2]), each[3]) for each in found if each]
    if len(set(keys)) < len(found) or len({key[0] for key in keys}) > 1:
        return None
    return next((row for row, (a, b) in enumerate(pairwise(keys), 1) if b < a), None)


def first_mismatch(labels: Iterable[object], others: Iterable[object]) -> int | None:
    """Return the first row at which two lists of the same distinct labels differ."""
    ours, theirs = [*map(_plain, labels)], [*map(_plain, others)]
    if len(ours) != len(theirs) or len(set(ours)) < len(ours) or set(ours) != set(theirs):
        return None
    return next((row for row, own in enumerate(ours) if own != theirs[row]), None)


def disorder(table: Table, columns: Sequence[int]) -> str:
    """Say where one of these columns numbers the rows out of order. Usually none does."""
    for column in columns:
        if (row := first_descent(cells := table.cells(column))) is not None:
            return (
                f"{table.place(row, column)}: the rows are numbered out of order, with "
                f"{cells[row]} after {cells[row - 1]}. Sort them by that column or, if they are in "
                "the order of the table's bins already, remove it."
            )
    return ""
