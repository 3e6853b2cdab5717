"""A file of tables as text: itself, or each sheet of a workbook. Other formats are named."""

import csv
import io
import re
import warnings
import zipfile
from pathlib import Path
from typing import Any

from pdffit import limits
from pdffit.errors import InputError, PdffitError
from pdffit.files.text import opened, read_text, too_large

_AS_CSV = "Save the table as CSV."
_FROM_HEPDATA = "From HEPData, download one table as CSV or YAML."
_BINARY = {
    b"\xd0\xcf\x11\xe0": ("an old Excel workbook (.xls)", "Save it as .xlsx or CSV."),
    b"root\0": ("a ROOT file", _FROM_HEPDATA),
    b"%PDF-": ("a PDF document", _AS_CSV),
    b"PAR1": ("a Parquet file", _AS_CSV),
    b"\x89HDF": ("an HDF5 file", _AS_CSV),
    b"\x93NUMPY": ("a NumPy array", "Save it with numpy.savetxt."),
    b"\x04\x22\x4d\x18": ("compressed with LZ4, as PineAPPL tables are", "List those under `fk`."),
}
_TEXT = {
    r"^\s*&Data\b": ("an xFitter data file", "Copy its numbers below a header of column names."),
    r"^(# )?BEGIN YODA": ("a YODA file", _FROM_HEPDATA),
    r'\A\s*[\[{]\s*["{]': ("JSON", _FROM_HEPDATA),
    r"\A\s*<(!doctype|html|\?xml)": ("a web page or XML", "Download the table itself, as CSV."),
    r"^\s*\\begin\{tabular": ("a LaTeX table", _AS_CSV),
    r"^data_central:|^definitions:": ("a file of nnpdf-data", "Name its dataset under `nnpdf`."),
    r"^data_file:": ("the index of a HEPData record", "Name one of the tables that it lists."),
    r"^[{_]GridDesc___": ("an APFELgrid FK table", "List it under `fk`."),
    r"^Format: lhagrid": ("part of an LHAPDF set", "Name the set's folder where a PDF belongs."),
}


def read_sheets(path: Path) -> dict[str, str]:
    """The text of each sheet that holds anything. A text file is one sheet, with no name."""
    with opened(path, limits.TABLE_BYTES) as stream:
        start = stream.read(8)
    if start.startswith(b"PK\x03\x04"):
        return _workbook(path)
    for magic, known in _BINARY.items():
        if start.startswith(magic):
            raise _other_format(path, *known)
    text = read_text(path, limits.TABLE_BYTES)
    for pattern, known in _TEXT.items():
        if re.search(pattern, text[:20_000], re.MULTILINE | re.IGNORECASE):
            raise _other_format(path, *known)
    return {"": text}


def _other_format(path: Path, name: str, remedy: str) -> InputError:
    return InputError(f"{path}: this is {name}, which pdffit does not read as a table. {remedy}")


def _workbook(path: Path) -> dict[str, str]:
    import openpyxl

    try:
        _check_archive(path)
        with warnings.catch_warnings(action="ignore"), opened(path, limits.TABLE_BYTES) as stream:
            book = openpyxl.load_workbook(stream, read_only=True, data_only=True)
            texts = {sheet.title: _sheet_text(sheet, path) for sheet in book.worksheets}
    except (PdffitError, MemoryError):
        raise
    except Exception as error:  # zipfile and the XML parsers raise many kinds.
        raise InputError(f"{path}: the workbook is damaged ({error}). {_AS_CSV}") from error
    return {name: text for name, text in texts.items() if text.strip()} or {"": ""}


def _check_archive(path: Path) -> None:
    with zipfile.ZipFile(path) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > limits.TABLE_BYTES:
            raise too_large(path, limits.TABLE_BYTES)
        if "content.xml" in archive.namelist():
            raise _other_format(path, "an OpenDocument spreadsheet", "Save it as .xlsx or CSV.")
        if "xl/workbook.xml" not in archive.namelist():
            raise _other_format(path, "a zip archive", "Unpack it, and name one table.")


def _sheet_text(sheet: Any, path: Path) -> str:
    """With tabs between the cells, and a line for each row."""
    sheet.reset_dimensions()  # A sheet may claim any size.
    rows, count = [], 0
    for row in sheet.iter_rows():
        rows.append([*map(_cell_text, row)])
        limits.check(len(row), limits.COLUMNS, "columns", path)
        limits.check(len(rows) - 1000, limits.POINTS, "rows", path)
        limits.check(count := count + len(row), limits.CELLS, "cells", path)
    width, text = max(map(len, rows), default=0), io.StringIO()
    limits.check(width * sum(map(any, rows)), limits.CELLS, "cells", path)
    padded = (row + [""] * (width - len(row)) if any(row) else [] for row in rows)
    csv.writer(text, delimiter="\t", lineterminator="\n").writerows(padded)
    return text.getvalue()


def _cell_text(cell: Any) -> str:
    """A cell that shows 1.5% holds 0.015. One that shows a % of its own, in quotes, holds 1.5."""
    if cell.value is None:
        return ""
    if cell.data_type == "n" and "%" in cell.number_format:
        is_scaled = "%" in re.sub(r'"[^"]*"|\\.', "", cell.number_format)
        return f"{cell.value * (100 if is_scaled else 1):.15g}%"
    return " ".join(str(cell.value).split())
