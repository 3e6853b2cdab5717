"""One PDF, wherever it comes from: a set's member, a fit, or any object with `xfxQ`."""

import abc
from collections.abc import Callable, Mapping, Sequence
from functools import cache
from typing import Any, Literal, NamedTuple, Protocol

import numpy as np
import yaml
from numpy.typing import ArrayLike

from pdffit.errors import InputError
from pdffit.numerics import Array
from pdffit.pdf.flavours import PIDS, PROTON, TO_EVOLUTION, parton_id, parton_weights
from pdffit.pdf.hadrons import hadron_with_id
from pdffit.pdf.lhagrid import APPROXIMATION_KEY, PARAMETERS_KEY
from pdffit.pdf.needs import Holdings, Needs, check_needs, cut_below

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
    approximation: str | None = None
    """HOPPET's choices at N³LO. Only pdffit's own tables and sets state them."""
    hadron: str | None = None
    """The hadron of fragmentation functions, as `HADRONS` names it."""


def marks_of(polarised: str, set_type: str, particle: int) -> dict[str, Any]:
    """Return the kind and the hadron that a set states by `Polarized`, `SetType` and `Particle`.

    LHAPDF's sets of fragmentation functions have the type fragfn, and NeoPDF's timelike.
    """
    if set_type.lower() in ("fragfn", "timelike"):
        return {"kind": "fragmentation", "hadron": hadron_with_id(particle)}
    return {"kind": {"true": "helicity", "false": "unpolarised"}.get(polarised.lower())}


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
    x_min = 0.0
    particle: int = PROTON
    pids: frozenset[int] | None = None
    unfitted: Sequence[str] = ()
    """`Holdings` says what `pids` and `unfitted` mean."""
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

    def alphasQ(self, Q: ArrayLike) -> Any:
        """Return αs(Q), if the PDF has one."""
        raise InputError(f"{self.name} has no αs. Use an LHAPDF set, or a fit.")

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
        def entry(key: str) -> Any:
            return answer_to(lambda: pdf.info().get_entry(key))

        self._pdf, self.name = pdf, name_of(pdf)
        self.x_min = getattr(pdf, "x_min", getattr(pdf, "xMin", 0.0))
        self.particle = answer_to(lambda: int(entry("Particle"))) or PROTON
        self.pids = answer_to(lambda: frozenset(map(parton_id, pdf.flavors())))
        active = answer_to(lambda: int(entry("NumFlavors"))) or 5
        self.q_min = getattr(pdf, "q2Min", 0.0) ** 0.5
        self.q_max = getattr(pdf, "q2Max", np.inf) ** 0.5
        self.stated_theory = StatedTheory(
            order=getattr(pdf, "orderQCD", None),
            alphas=answer_to(lambda: float(pdf.alphasQ(MZ))),
            mc=answer_to(lambda: pdf.quarkMass(4)) if active >= 4 else None,
            mb=answer_to(lambda: pdf.quarkMass(5)) if active >= 5 else None,
            flavours=active if active < 5 else None,
            **marks_of(str(entry("Polarized")), str(entry("SetType")), self.particle),
            approximation=entry(APPROXIMATION_KEY) or None,
        )
        own = entry(PARAMETERS_KEY) or {}
        self.parameters = yaml.safe_load(own) if isinstance(own, str) else own

    def values(self, pids: Sequence[int], x: Array, q: Array) -> Array:
        points = list(zip(x.tolist(), q.tolist(), strict=True))
        values = np.array([[self._pdf.xfxQ(pid, *point) for point in points] for pid in pids])
        if not np.isfinite(values).all():
            raise InputError(f"{self.name} is not finite everywhere. Check its xfxQ.")
        return values

    def alphasQ(self, Q: ArrayLike) -> Any:
        return np.vectorize(lambda q: self._pdf.alphasQ(float(q)), otypes=[float])(Q)[()]


def as_partons(pdf: Any) -> Partons:
    return pdf if isinstance(pdf, Partons) else ForeignPDF(pdf)


def holdings_of(pdf: AnyPDF) -> Holdings:
    own = as_partons(pdf)
    masses = enumerate((own.stated_theory.mc, own.stated_theory.mb, own.stated_theory.mt), 4)
    thresholds = {quark: mass for quark, mass in masses if mass}
    particle = None if own.stated_theory.hadron else own.particle
    by_isospin = ("T3",) if own.stated_theory.hadron == "pion" else ()  # Pions have u⁺ = d⁺.
    unfitted = [name for name in own.unfitted if name not in by_isospin]
    return Holdings(
        own.name, own.q_min, own.q_max, own.x_min, particle, own.pids, thresholds, unfitted
    )


def check_reach(pdf: AnyPDF, q: float) -> None:
    """Pass a PDF through the gate, for a use that needs all of a proton's partons at `q`."""
    check_needs(holdings_of(pdf), Needs([q]))


def evolution_basis(
    pdf: AnyPDF,
    x: Array,
    q: float,
    flavours: Sequence[int | str] = PIDS,
    predict: Callable[[Array], Array] | None = None,
) -> Array:
    """Return x·f in the evolution basis, (flavours, x), once the PDF has passed the gate.

    `flavours` are those that are needed. A table also gives `predict`, which turns the result into
    its predictions, so that the gate can judge a continuation below the PDF's lowest x.
    """
    own = as_partons(pdf)

    @cache
    def xf() -> Array:
        return TO_EVOLUTION @ own.values(PIDS, np.minimum(x, 1.0), np.full(x.size, q))

    if predict is None:
        check_needs(holdings_of(own), Needs([q], flavours))
    else:
        held, needs = holdings_of(own), Needs([q], flavours, x.min())
        check_needs(held, needs, lambda low: predict(cut_below(held, xf(), x, low)))
    return xf()


def name_of(pdf: AnyPDF) -> str:
    named = pdf.set() if hasattr(pdf, "set") and not hasattr(pdf, "name") else pdf  # As in lhapdf.
    return str(getattr(named, "name", "The PDF"))
