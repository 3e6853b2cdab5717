"""PDF objects of other programs, such as those of the lhapdf module."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pdffit.errors import InputError
from pdffit.numerics import Array
from pdffit.pdf.bands import ErrorType, read_error_type
from pdffit.pdf.lhagrid import Info
from pdffit.pdf.partons import Partons, name_of, theory_of
from pdffit.pdf.sets import PDF


class ForeignPDF(Partons):
    """Any object with `xfxQ(pid, x, Q)`. What else it says of itself goes by lhapdf's names."""

    def __init__(self, pdf: Any) -> None:
        self._pdf, self.name, self.stated_theory = pdf, name_of(pdf), theory_of(pdf)
        self.q_min, self.q_max = (
            getattr(pdf, "q2Min", 0.0) ** 0.5,
            getattr(pdf, "q2Max", np.inf) ** 0.5,
        )

    def values(self, pids: Sequence[int], x: Array, q: Array) -> Array:
        points = list(zip(x.tolist(), q.tolist(), strict=True))
        values = np.array([[self._pdf.xfxQ(pid, *point) for point in points] for pid in pids])
        if not np.isfinite(values).all():
            raise InputError(f"{self.name} is not finite everywhere. Check its xfxQ.")
        return values


def as_partons(pdf: Any) -> Partons:
    return pdf if isinstance(pdf, Partons) else ForeignPDF(pdf)


def are_members_of_one_set(pdfs: Sequence[Any]) -> bool:
    """Tell whether these are the members 0, 1, 2, … of one set, as `lhapdf.mkPDFs` gives them."""
    numbers = [getattr(pdf, "memberID", getattr(pdf, "member", None)) for pdf in pdfs]
    return len(pdfs) > 1 and numbers == [*range(len(pdfs))] and len({*map(name_of, pdfs)}) == 1


def error_type_of(pdf: Any, n_members: int) -> ErrorType:
    """Return what a member says of its set's errors."""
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
