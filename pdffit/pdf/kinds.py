"""The kinds of distribution. All that differs between them is in one record for each."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from pdffit.errors import InputError, warn
from pdffit.pdf.partons import AnyPDF, answer_to, as_partons
from pdffit.pdf.toy import ToyHelicity, ToyProton


@dataclass(frozen=True)
class Kind:
    name: str
    is_polarised: bool
    """How PineAPPL's grids and LHAPDF's sets are marked."""
    is_density: bool
    """Whether the functions count partons. Only then are they positive, with sum rules and
    luminosities, and only then does a ratio to them mean anything."""
    scheme: str
    """HOPPET's name for the factorisation scheme."""
    loops: int
    """The most that HOPPET has in that scheme."""
    toy: Any
    """A plausible PDF, for where any will do."""
    prefix: str
    """It stands before each parton's symbol."""
    partons: tuple[str, ...]
    """Those that pages show."""
    fitted_partons: tuple[str, ...]
    """Those that a closure test scores, if the fitted flavours tell them apart."""
    shown_scale: float
    """Pages show the partons at Q0 and at this scale, in GeV."""
    moment: int
    """The n of the moments ∫ x^(n−1) f dx that a fit reports."""
    moment_scale: float | None
    """Their scale in GeV, or None for Q0."""
    limit: float | None
    """A positivity table P means |P| ≤ limit. With None it means P ≥ 0."""
    set_keys: Mapping[str, Any]
    set_remark: str
    """These two go into the .info file of an exported set."""

    def shown_partons(self, fitted: Sequence[str]) -> tuple[str, ...]:
        """Return the partons that pages show of a fit with these flavours."""
        return self.partons if {"Sigma", "g", "T3", "T8"} <= set(fitted) else ("Sigma", "g")


UNPOLARISED = Kind(
    name="unpolarised",
    is_polarised=False,
    is_density=True,
    scheme="factscheme_MSbar",
    loops=4,
    toy=ToyProton(),
    prefix="",
    partons=("g", "u", "d", "ubar", "dbar", "s", "sbar", "c", "uV", "dV", "dbar-ubar", "Sigma"),
    fitted_partons=("u", "d", "s", "ubar", "dbar", "sbar"),
    shown_scale=100.0,
    moment=2,
    moment_scale=None,
    limit=None,
    set_keys={},
    set_remark="",
)
HELICITY = Kind(
    name="helicity",
    is_polarised=True,
    is_density=False,
    scheme="factscheme_PolMSbar",
    loops=2,
    toy=ToyHelicity(),
    prefix="Δ",
    partons=("g", "Sigma", "u+", "d+", "s+"),
    fitted_partons=("u+", "d+", "s+"),
    shown_scale=10**0.5,
    moment=1,
    moment_scale=10**0.5,
    limit=1.0,
    set_keys={"Polarized": True, "ForcePositive": 0},
    set_remark=". The values are x times the helicity distributions. Inclusive data determine only "
    "q + qbar and g",
)
KINDS = {kind.name: kind for kind in (UNPOLARISED, HELICITY)}

KindName = Annotated[
    Literal["unpolarised", "helicity"],
    BeforeValidator(lambda typed: "unpolarised" if typed == "unpolarized" else typed),
]


def by_polarisation(is_polarised: bool) -> Kind:
    return next(kind for kind in KINDS.values() if kind.is_polarised == is_polarised)


def kind_of_pdf(pdf: AnyPDF) -> Kind | None:
    """Return a PDF's mark, or else a guess: d + d̄ at x = 0.2 is negative in a helicity set."""
    own = as_partons(pdf)
    if own.stated_theory.kind is not None:
        return KINDS[own.stated_theory.kind]
    down = answer_to(lambda: own.xfxQ("d+", 0.2, own.q_min or min(2.0, own.q_max)))
    return by_polarisation(bool(down < 0)) if down else None


def check_kind(pdf: AnyPDF, kind: Kind, other: str) -> None:
    """Refuse a PDF that is marked as another kind than `other` has. A guess only warns."""
    own = as_partons(pdf)
    if (found := kind_of_pdf(own)) is None or found == kind:
        return
    if own.stated_theory.kind is not None:
        raise InputError(
            f"{own.name} is of the kind {found.name}, and {other} of the kind {kind.name}. Use "
            "fits, sets and tables of one kind."
        )
    warn(
        f"{own.name} looks like a set of the kind {found.name}, by the sign of d + d̄ at x = 0.2, "
        f"but {other} is of the kind {kind.name}. Check that it is the set that you mean."
    )


def common_kind(pdfs: Sequence[AnyPDF]) -> Kind:
    """Return the kind of PDFs that are set side by side. A mark counts for more than a guess."""
    first, *others = sorted(map(as_partons, pdfs), key=lambda own: own.stated_theory.kind is None)
    kind = kind_of_pdf(first) or UNPOLARISED
    for other in others:
        check_kind(other, kind, first.name)
    return kind
