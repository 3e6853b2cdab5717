"""A file of tables as text: itself, or each sheet of a workbook. Other formats are named."""

import re
import zipfile
from pathlib import Path

from pdffit import limits
from pdffit.errors import InputError
from pdffit.files.text import opened, read_text, too_large
from pdffit.files.workbooks import damaged, read_workbook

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
_XFITTER = r"^[ \t]*[&$]Data(?=\s|$)"
_TEXT = {
    _XFITTER: ("an xFitter data file", "List it under `data`."),
    r"^[ \t]*&StatCorr\b": (
        "a file of xFitter's correlations",
        "Save its numbers as a square matrix, and list that under `covariance`.",
    ),
    r"^(# )?BEGIN YODA": ("a YODA file", _FROM_HEPDATA),
    r'\A\s*[\[{]\s*["{]': ("JSON", _FROM_HEPDATA),
    r"\A\s*<(!doctype|html|\?xml)": ("a web page or XML", "Download the table itself, as CSV."),
    r"^\s*\\begin\{tabular": ("a LaTeX table", _AS_CSV),
    r"^data_central:|^definitions:": ("a file of nnpdf-data", "Name its dataset under `nnpdf`."),
    r"^data_file:": ("the index of a HEPData record", "Name one of the tables that it lists."),
    r"^[{_]GridDesc___": ("an APFELgrid FK table", "List it under `fk`."),
    r"^Format: lhagrid": ("part of an LHAPDF set", "Name the set's folder where a PDF belongs."),
}


def is_xfitter(text: str) -> bool:
    return re.search(_XFITTER, text[:200_000], re.MULTILINE | re.IGNORECASE) is not None


def read_sheets(path: Path, takes_xfitter: bool = False) -> dict[str, str]:
    """The text of each sheet that holds anything. A text file is one sheet, with no name."""
    with opened(path, limits.TABLE_BYTES) as stream:
        start = stream.read(8)
    if start.startswith(b"PK\x03\x04"):
        _check_archive(path)
        return read_workbook(path)
    for magic, known in _BINARY.items():
        if start.startswith(magic):
            raise _other_format(path, *known)
    text = read_text(path, limits.TABLE_BYTES, has_names=True)
    if takes_xfitter and is_xfitter(text):
        return {"": text}
    for pattern, known in _TEXT.items():
        if re.search(pattern, text[:20_000], re.MULTILINE | re.IGNORECASE):
            raise _other_format(path, *known)
    return {"": text}


def _other_format(path: Path, name: str, remedy: str) -> InputError:
    return InputError(f"{path}: this is {name}, which pdffit does not read as a table. {remedy}")


def _check_archive(path: Path) -> None:
    try:
        with zipfile.ZipFile(path) as archive:
            names, size = archive.namelist(), sum(entry.file_size for entry in archive.infolist())
    except Exception as error:  # zipfile raises many kinds on a damaged file.
        raise damaged(path, error) from error
    if size > limits.TABLE_BYTES:
        raise too_large(path, limits.TABLE_BYTES)
    if "content.xml" in names:
        raise _other_format(path, "an OpenDocument spreadsheet", "Save it as .xlsx or CSV.")
    if "xl/workbook.xml" not in names:
        raise _other_format(path, "a zip archive", "Unpack it, and name one table.")
