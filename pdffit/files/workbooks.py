"""The sheets of an .xlsx workbook as text, with tabs between the cells and a line for each row."""

import csv
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

from pdffit import limits
from pdffit.errors import InputError, PdffitError
from pdffit.files.cells import NO_RESULT, holds_numbers, is_number
from pdffit.files.text import opened

_LAST_ROW = 2**20
"""The number of the last row that a sheet can have."""

CellTexts = list[list[str]]


def damaged(path: Path, error: Exception) -> InputError:
    return InputError(f"{path}: the workbook is damaged ({error}). Save the table as CSV.")


def read_workbook(path: Path) -> dict[str, str]:
    """Return the text of each sheet that holds anything."""
    from openpyxl.reader.excel import ExcelReader

    texts = {}
    try:
        with warnings.catch_warnings(action="ignore"), opened(path, limits.TABLE_BYTES) as stream:
            with zipfile.ZipFile(stream) as archive:
                # A script that cannot compute formulas asks for this, and may store 0 for each.
                settings = archive.read("xl/workbook.xml")
                is_uncomputed = re.search(rb'fullCalcOnLoad="(1|true)"', settings) is not None
            reader = ExcelReader(stream, read_only=True, data_only=True)
            reader.read()
            places = {sheet.name: link.target for sheet, link in reader.parser.find_sheets()}
            for sheet in reader.wb.worksheets:
                with reader.archive.open(places[sheet.title]) as source:
                    survey = _Survey(source, path)
                texts[sheet.title] = _text(_rows(sheet, survey, is_uncomputed, path), path)
    except (PdffitError, MemoryError):
        raise
    except Exception as error:  # zipfile and the XML parsers raise many kinds.
        raise damaged(path, error) from error
    return {name: text for name, text in texts.items() if text.strip()} or {"": ""}


class _Survey:
    """What openpyxl's reader of values does not tell: formulas and merged ranges.

    It also enforces the limits on size, because openpyxl builds a whole row before we see it.
    """

    def __init__(self, source: IO[bytes], path: Path) -> None:
        self.formulas: set[tuple[int, int]] = set()
        """The row and the column, from 1, of each formula whose result is not a text."""
        self.merged: list[str] = []
        self._path, self._row, self._column, self._in_row, self._cells = path, 0, 0, 0, 0
        self._is_text = False
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.ParseFile(source)

    def _start(self, name: str, attributes: dict[str, str]) -> None:
        match name.rpartition(":")[2]:
            case "c":
                self._start_cell(attributes)
            case "row":
                self._row = int(float(attributes.get("r", self._row + 1)))
                self._column = self._in_row = 0
                limits.check(self._row, _LAST_ROW, "rows", self._path)
            case "f" if not self._is_text:
                self.formulas.add((self._row, self._column))
            case "mergeCell":
                self.merged.append(attributes["ref"])

    def _start_cell(self, attributes: dict[str, str]) -> None:
        from openpyxl.utils import coordinate_to_tuple

        place = attributes.get("r")
        self._column = coordinate_to_tuple(place)[1] if place else self._column + 1
        self._is_text = attributes.get("t") == "str"
        self._in_row, self._cells = self._in_row + 1, self._cells + 1
        limits.check(self._in_row, limits.COLUMNS, "columns", self._path)
        limits.check(self._cells, limits.CELLS, "cells", self._path)


def _rows(sheet: Any, survey: _Survey, is_uncomputed: bool, path: Path) -> CellTexts:
    sheet.reset_dimensions()  # A sheet may claim any size.
    rows, count = [], 0
    for number, cells in enumerate(sheet.iter_rows(), 1):
        limits.check(count := count + len(cells), limits.CELLS, "cells", path)
        row = [*map(_cell_text, cells)]
        for column, cell in enumerate(cells, 1) if survey.formulas else ():
            has_no_result = cell.value is None or (is_uncomputed and cell.value == 0)
            if has_no_result and (number, column) in survey.formulas:
                row[column - 1] = NO_RESULT
        while row and not row[-1]:
            row.pop()
        rows.append(row)
    while rows and not rows[-1]:
        rows.pop()
    _fill_merged(rows, survey.merged, path)
    return rows


def _fill_merged(rows: CellTexts, ranges: list[str], path: Path) -> None:
    """Give each cell of a merged range the value that the range shows.

    A title stays in its first cell, and a header that is two rows tall stays in its first row.
    """
    from openpyxl.utils import range_boundaries

    count = 0
    for left, top, right, bottom in map(range_boundaries, ranges):
        shown = "".join(rows[top - 1][left - 1 : left]) if top <= len(rows) else ""
        covered = rows[top - 1 : bottom] if shown else []
        limits.check(count := count + len(covered) * right, limits.CELLS, "cells", path)
        for index, row in enumerate(covered):
            has_neighbours = any(row[: left - 1] + row[right:])
            if has_neighbours and (is_number(shown) or not index or holds_numbers(row)):
                row += [""] * (right - len(row))
                row[left - 1 : right] = [shown] * (right - left + 1)


def _text(rows: CellTexts, path: Path) -> str:
    width, text = max(map(len, rows), default=0), io.StringIO()
    limits.check(width * sum(map(bool, rows)), limits.CELLS, "cells", path)
    padded = (row + [""] * (width - len(row)) if row else [] for row in rows)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(padded)
    return text.getvalue()


def _cell_text(cell: Any) -> str:
    """A cell that shows 1.5% holds 0.015. One that shows a % of its own, in quotes, holds 1.5."""
    if cell.value is None:
        return ""
    if cell.data_type == "n" and "%" in cell.number_format:
        # _% pads by the width of a % and *% fills with it. Neither makes a percentage.
        codes = re.findall(r'"[^"]*"|\[[^\]]*\]|[\\_*].|.', cell.number_format)
        if cell.value < 0 and ";" in codes:  # The second section is for negative numbers.
            codes = codes[codes.index(";") + 1 :]
        own = codes[: codes.index(";")] if ";" in codes else codes
        if "%" in own:
            return f"{cell.value * 100:.15g}%"
        if any("%" in code and code[0] in '"\\[' for code in own):
            return f"{cell.value:.15g}%"
    return " ".join(str(cell.value).split())
