"""PDF objects of other programs, such as those of the lhapdf module."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pdffit.errors import InputError
from pdffit.pdf.bands import ErrorType, read_error_type
from pdffit.pdf.lhagrid import Info
from pdffit.pdf.partons import Partons, name_of
from pdffit.pdf.sets import PDF


def is_set(source: Any) -> bool:
    """Tell an `lhapdf.PDFSet`."""
    return hasattr(source, "mkPDFs") and hasattr(source, "name")


def members_of(whole: Any) -> list[Any]:
    """Load the members of an `lhapdf.PDFSet`, or as many of them as are installed."""
    with contextlib.suppress(RuntimeError):
        return list(whole.mkPDFs())
    members: list[Any] = []
    with contextlib.suppress(RuntimeError):
        while len(members) < whole.size:
            members.append(whole.mkPDF(len(members)))
    if not members:
        raise InputError(f"LHAPDF cannot load member 0 of {whole.name}. Install the set again.")
    return members


def number_of(pdf: Any) -> int | None:
    """Return a PDF's number within its set, if it has one."""
    return getattr(pdf, "memberID", getattr(pdf, "member", None))


def are_members_of_one_set(pdfs: Sequence[Any]) -> bool:
    """Tell whether these are the members 0, 1, 2, … of one set, as `lhapdf.mkPDFs` gives them."""
    numbers = [*map(number_of, pdfs)]
    return len(pdfs) > 1 and numbers == [*range(len(pdfs))] and len({*map(name_of, pdfs)}) == 1


def error_type_of(pdf: Any, n_members: int) -> ErrorType:
    """Return what a set, or one of its members, says of the set's errors."""
    if isinstance(pdf, PDF):
        return read_error_type(pdf.info, n_members)
    if isinstance(pdf, Partons):  # The members of a fit are replicas.
        return ErrorType()
    own = pdf.set() if hasattr(pdf, "set") else pdf
    keys = {
        "ErrorType": getattr(own, "errorType", ""),
        "ErrorConfLevel": getattr(own, "errorConfLevel", ""),
    }
    return read_error_type(
        Info(Path(name_of(pdf)), (f"{k}: {v}" for k, v in keys.items())), n_members
    )
