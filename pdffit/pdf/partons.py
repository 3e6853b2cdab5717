"""One PDF, wherever it comes from: a set's member, a fit, or any object with `xfxQ`."""

import abc
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
import yaml
from numpy.typing import ArrayLike

from pdffit.errors import InputError, warn
from pdffit.numerics import Array
from pdffit.pdf.flavours import PIDS, PROTON, TO_EVOLUTION, parton_id, parton_weights
from pdffit.pdf.lhagrid import PARAMETERS_KEY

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
    kind: str | None = None
    """The kind of distribution. Other groups' sets seldom have that mark."""


def marked_kind(polarised: str) -> str | None:
    """Return the kind that a set's value for NeoPDF's key `Polarized` stands for."""
    return {"true": "helicity", "false": "unpolarised"}.get(polarised.lower())


def order_name(order: int) -> str:
    """Name an order that is counted from 0 for LO."""
    return "N" * order + "LO" if order < 3 else f"N{order}LO"


class AnyPDF(Protocol):
    """All that a truth needs. An `lhapdf.PDF` has it."""

    def xfxQ(self, pid: int, x: float, Q: float, /) -> float: ...


class Partons(abc.ABC):
    """A PDF of our own, which takes arrays and knows its range. Scales in GeV."""

    name: str
    q_min: float
    q_max: float
    particle: int = PROTON
    stated_theory = StatedTheory()
    parameters: Mapping[str, float] = {}
    """The values of the theory parameters that were fitted with this PDF."""

    @abc.abstractmethod
    def values(self, pids: Sequence[int], x: Array, q: Array) -> Array:
        """x·f (pids, points), for flat arrays that have been checked."""

    def xfxQ(self, pid: int | str, x: ArrayLike, Q: ArrayLike) -> Any:
        """Return x·f(x, Q) of a parton, by its PDG id or its name. An absent one is zero."""
        weights, (xs, qs) = parton_weights(pid), self.points(x, Q)
        terms = {each: weight for each, weight in zip(PIDS, weights, strict=True) if weight}
        terms = terms or {parton_id(pid): 1.0}  # A set may have other partons, such as leptons.
        values = self.values([*terms], xs.ravel(), qs.ravel())
        return np.dot([*terms.values()], values).reshape(xs.shape)[()]

    def xfxQ2(self, pid: int | str, x: ArrayLike, Q2: ArrayLike) -> Any:
        """Return x·f as `xfxQ` does, but for Q² in GeV²."""
        return self.xfxQ(pid, x, np.sqrt(self.scales(Q2)))

    def points(self, x: ArrayLike, Q: ArrayLike) -> tuple[Array, Array]:
        xs, qs = np.broadcast_arrays(np.asarray(x, dtype=float), self.scales(Q))
        if not ((xs > 0) & (xs <= 1)).all():
            raise InputError(f"{self.name}: x must be above 0 and at most 1.")
        return xs, qs

    def scales(self, Q: ArrayLike) -> Array:
        qs = np.asarray(Q, dtype=float)
        if not (np.isfinite(qs) & (qs > 0)).all():
            raise InputError(f"{self.name}: Q must be a positive number of GeV.")
        return qs


def answer_to(question: Callable[[], Any]) -> Any:
    """Ask a user's object what it need not know. It may refuse in any way, which gives None."""
    try:
        return question()
    except Exception:
        return None


class ForeignPDF(Partons):
    """Any object with `xfxQ(pid, x, Q)`. What else it says of itself goes by lhapdf's names."""

    def __init__(self, pdf: Any) -> None:
        self._pdf, self.name = pdf, name_of(pdf)
        self.q_min = getattr(pdf, "q2Min", 0.0) ** 0.5
        self.q_max = getattr(pdf, "q2Max", np.inf) ** 0.5
        self.stated_theory = StatedTheory(
            order=getattr(pdf, "orderQCD", None),
            alphas=answer_to(lambda: float(pdf.alphasQ(MZ))),
            mc=answer_to(lambda: pdf.quarkMass(4)),
            mb=answer_to(lambda: pdf.quarkMass(5)),
            kind=marked_kind(str(answer_to(lambda: pdf.info().get_entry("Polarized")))),
        )
        own = answer_to(lambda: pdf.info().get_entry(PARAMETERS_KEY)) or {}
        self.parameters = yaml.safe_load(own) if isinstance(own, str) else own

    def values(self, pids: Sequence[int], x: Array, q: Array) -> Array:
        points = list(zip(x.tolist(), q.tolist(), strict=True))
        values = np.array([[self._pdf.xfxQ(pid, *point) for point in points] for pid in pids])
        if not np.isfinite(values).all():
            raise InputError(f"{self.name} is not finite everywhere. Check its xfxQ.")
        return values


def as_partons(pdf: Any) -> Partons:
    return pdf if isinstance(pdf, Partons) else ForeignPDF(pdf)


def evolution_basis(pdf: AnyPDF, x: Array, q: float) -> Array:
    """Return x·f in the evolution basis, (flavours, x), for a table or a fit at the scale `q`."""
    check_reach(pdf, q)
    return TO_EVOLUTION @ as_partons(pdf).values(PIDS, np.minimum(x, 1.0), np.full(x.size, q))


def check_reach(pdf: AnyPDF, q: float) -> None:
    """Tables are for the proton, and a continuation beyond a set's range is only a guess."""
    own = as_partons(pdf)
    q_min, q_max, particle = own.q_min, own.q_max, own.particle
    if q < q_min * (1 - 1e-6):
        raise InputError(
            f"{name_of(pdf)} starts at Q = {q_min:g} GeV, but is needed at {q:g} GeV, below its "
            f"range. Use a set that reaches {q:g} GeV, or a table with Q0 ≥ {q_min:g} GeV."
        )
    if q > q_max * (1 + 1e-6):
        warn(
            f"{name_of(pdf)} covers {q_min:g} ≤ Q ≤ {q_max:g} GeV, and is extrapolated to {q:g} "
            "GeV. Use a set that reaches that scale."
        )
    if particle != PROTON:
        warn(
            f"{name_of(pdf)} has `Particle: {particle}`, and is used as it is in the place of the "
            f"proton, {PROTON}. Unless that is meant, use a set for the proton."
        )


def name_of(pdf: AnyPDF) -> str:
    named = pdf.set() if hasattr(pdf, "set") and not hasattr(pdf, "name") else pdf  # As in lhapdf.
    return str(getattr(named, "name", "The PDF"))
