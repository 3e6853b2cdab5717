"""One PDF, wherever it comes from: a set's member, a fit, or any object with `xfxQ`."""

import abc
from collections.abc import Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from pdffit.errors import InputError, warn
from pdffit.numerics import Array
from pdffit.pdf.flavours import PIDS, PROTON, TO_EVOLUTION, VALENCE_NAMES, parton_id
from pdffit.pdf.stated_theory import MZ, StatedTheory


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

    @abc.abstractmethod
    def values(self, pids: Sequence[int], x: Array, q: Array) -> Array:
        """x·f (pids, points), for flat arrays that have been checked."""

    def xfxQ(self, pid: int | str, x: ArrayLike, Q: ArrayLike) -> Any:
        """Return x·f(x, Q) of a parton, by its PDG id or its name. An absent one is zero."""
        if isinstance(pid, str) and pid in VALENCE_NAMES:
            return self.xfxQ(pid[0], x, Q) - self.xfxQ(f"{pid[0]}bar", x, Q)
        xs, qs = self.points(x, Q)
        return self.values([parton_id(pid)], xs.ravel(), qs.ravel()).reshape(xs.shape)[()]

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


def evolution_basis(pdf: AnyPDF, x: Array, q: float) -> Array:
    """x·f in the evolution basis, (flavours, x), for a table or a fit at the scale `q`."""
    check_reach(pdf, q)
    if isinstance(pdf, Partons):
        values = pdf.values(PIDS, np.minimum(x, 1.0), np.full(x.size, q))
    else:
        values = np.array([[pdf.xfxQ(pid, float(node), float(q)) for node in x] for pid in PIDS])
    if not np.isfinite(values).all():
        raise InputError(f"{name_of(pdf)} is not finite at Q = {q:g} GeV. Check its xfxQ.")
    return TO_EVOLUTION @ values


def check_reach(pdf: AnyPDF, q: float) -> None:
    """Tables are for the proton, and a continuation beyond a set's range is only a guess."""
    if isinstance(pdf, Partons):
        q_min, q_max, particle = pdf.q_min, pdf.q_max, pdf.particle
    else:  # These are the lhapdf module's names.
        q_min, q_max = getattr(pdf, "q2Min", 0.0) ** 0.5, getattr(pdf, "q2Max", np.inf) ** 0.5
        particle = PROTON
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


def theory_of(pdf: AnyPDF) -> StatedTheory:
    """Return what a PDF says of its own evolution. The others' names are the lhapdf module's."""
    if isinstance(pdf, Partons):
        return pdf.stated_theory
    mass = getattr(pdf, "quarkMass", lambda quark: None)
    alphas = float(pdf.alphasQ(MZ)) if hasattr(pdf, "alphasQ") else None
    return StatedTheory(getattr(pdf, "orderQCD", None), alphas=alphas, mc=mass(4), mb=mass(5))
