"""What a table or a PDF set says of its own evolution."""

from typing import Literal, NamedTuple

MZ = 91.1876
"""The scale in GeV at which αs is quoted."""


class StatedTheory(NamedTuple):
    """Any key may be unknown, and is then None. Scales and masses are in GeV."""

    order: int | None = None
    """The perturbative order, which is 0 for LO."""
    q0: float | None = None
    alphas: float | None = None
    alphas_scale: float = MZ
    mc: float | None = None
    mb: float | None = None
    mt: float | None = None
    flavours: int | None = None
    """The largest number of active flavours."""
    QED: float | None = None
    XIF: float | None = None
    XIR: float | None = None
    kcThr: float | None = None
    kbThr: float | None = None
    HQ: str | None = None
    """Like the five keys before it, NNPDF's name for what pdffit's evolution cannot vary."""
    solution: Literal["exact", "truncated"] | None = None
    is_clipped: bool = False
    """Whether negative values are set to zero."""


def order_name(order: int) -> str:
    """Name an order that is counted from 0 for LO."""
    return "N" * order + "LO" if order < 3 else f"N{order}LO"
