"""The kinds of distribution. All that differs between them is in one record for each."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator

from pdffit.errors import InputError, warn
from pdffit.pdf.charges import check_charge_sum, check_particle, warn_of_one_charge
from pdffit.pdf.flavours import PROTON
from pdffit.pdf.hadrons import HADRONS
from pdffit.pdf.partons import MZ, AnyPDF, Partons, answer_to, as_partons
from pdffit.pdf.toy import ToyFragmentation, ToyHelicity, ToyProton


@dataclass(frozen=True)
class Kind:
    name: str
    is_polarised: bool
    is_time_like: bool
    """These two are how PineAPPL's grids and LHAPDF's sets are marked."""
    particle: int | None
    """The PDG id of the hadron, or None where each table and set names its own."""
    title: str
    """What a heading calls the functions."""
    noun: str
    """What a sentence calls one function."""
    letter: str
    """The function's symbol, as in x·f."""
    variable: str
    """The name of the momentum fraction."""
    lowest_shown: float
    """Nothing is shown, scored or integrated below this fraction. Zero sets no such limit."""
    lowest_exported: float | None
    """The first node of an exported set, or None for the usual one."""
    is_positive: bool
    """Whether the functions keep their sign. Only then do ratios and relative errors mean much."""
    has_sum_rules: bool
    has_luminosities: bool
    has_variations: bool
    """Whether tables can be varied in αs and in the scales."""
    can_be_rebuilt: bool
    """Whether a table records all that is needed to build it with another theory."""
    has_mass_terms: bool
    """Whether coefficient functions can have the masses of heavy quarks."""
    fixed_flavours: int | None
    """The number of flavours at every scale, or None where it rises at each quark's mass."""
    process: Literal["DIS", "polarised DIS", "annihilation"]
    """What `build_table` computes."""
    usual_theory: str
    usual_card: str
    """These two are shipped cards, which messages give as examples."""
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
    separating: tuple[str, ...]
    """The flavours that a fit needs to tell those partons apart."""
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

    @property
    def is_marked(self) -> bool:
        """Whether a file must say that it is of this kind. One that says nothing is unpolarised."""
        return self.is_polarised or self.is_time_like

    def particle_of(self, hadron: str | None) -> int:
        """Return the PDG id that marks a table or a set. It is 0 for a hadron that has no name."""
        return self.particle or (HADRONS[hadron].pid if hadron else 0)

    def shown_partons(self, fitted: Sequence[str]) -> tuple[str, ...]:
        """Return the partons that pages show of a fit with these flavours."""
        return self.partons if set(self.separating) <= set(fitted) else ("Sigma", "g")


UNPOLARISED = Kind(
    name="unpolarised",
    is_polarised=False,
    is_time_like=False,
    particle=PROTON,
    title="PDFs",
    noun="PDF",
    letter="f",
    variable="x",
    lowest_shown=0.0,
    lowest_exported=None,
    is_positive=True,
    has_sum_rules=True,
    has_luminosities=True,
    has_variations=True,
    can_be_rebuilt=True,
    has_mass_terms=True,
    fixed_flavours=None,
    process="DIS",
    usual_theory="global_fonll",
    usual_card="global",
    scheme="factscheme_MSbar",
    loops=4,
    toy=ToyProton(),
    prefix="",
    partons=("g", "u", "d", "ubar", "dbar", "s", "sbar", "c", "uV", "dV", "dbar-ubar", "Sigma"),
    separating=("Sigma", "g", "T3", "T8"),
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
    is_time_like=False,
    particle=PROTON,
    title="PDFs",
    noun="PDF",
    letter="f",
    variable="x",
    lowest_shown=0.0,
    lowest_exported=None,
    is_positive=False,
    has_sum_rules=False,
    has_luminosities=False,
    has_variations=False,
    can_be_rebuilt=False,
    has_mass_terms=False,
    fixed_flavours=None,
    process="polarised DIS",
    usual_theory="helicity_nlo",
    usual_card="helicity",
    scheme="factscheme_PolMSbar",
    loops=2,
    toy=ToyHelicity(),
    prefix="Δ",
    partons=("g", "Sigma", "u+", "d+", "s+"),
    separating=("Sigma", "g", "T3", "T8"),
    fitted_partons=("u+", "d+", "s+"),
    shown_scale=10**0.5,
    moment=1,
    moment_scale=10**0.5,
    limit=1.0,
    set_keys={"Polarized": True, "ForcePositive": 0},
    set_remark=". The values are x times the helicity distributions. Inclusive data determine only "
    "q + qbar and g",
)
FRAGMENTATION = Kind(
    name="fragmentation",
    is_polarised=False,
    is_time_like=True,
    particle=None,
    title="Fragmentation functions",
    noun="fragmentation function",
    letter="D",
    variable="z",
    lowest_shown=0.02,
    lowest_exported=0.01,
    is_positive=True,
    has_sum_rules=False,
    has_luminosities=False,
    has_variations=False,
    can_be_rebuilt=True,
    has_mass_terms=False,
    fixed_flavours=5,
    process="annihilation",
    usual_theory="fragmentation_nlo",
    usual_card="pions",
    scheme="factscheme_FragMSbar",
    loops=2,
    toy=ToyFragmentation(),
    prefix="",
    partons=("g", "Sigma", "u+", "d+", "s+", "c+", "b+"),
    separating=("Sigma", "g", "T8", "T15", "T24"),
    fitted_partons=("u+", "d+", "s+", "c+", "b+"),
    shown_scale=MZ,
    moment=2,
    moment_scale=None,
    limit=None,
    set_keys={"SetType": "fragfn"},
    set_remark=". The values are z times the fragmentation functions into the sum of both charges, "
    "so each quark equals its antiquark",
)
KINDS = {kind.name: kind for kind in (UNPOLARISED, HELICITY, FRAGMENTATION)}


KindName = Annotated[
    Literal["unpolarised", "helicity", "fragmentation"],
    BeforeValidator(lambda typed: "unpolarised" if typed == "unpolarized" else typed),
]


def by_marks(is_polarised: bool, is_time_like: bool = False) -> Kind | None:
    """Return the kind that PineAPPL marks in this way, if pdffit has it."""
    marks = (is_polarised, is_time_like)
    return next((k for k in KINDS.values() if (k.is_polarised, k.is_time_like) == marks), None)


def kind_of_pdf(pdf: AnyPDF) -> Kind | None:
    """Return a PDF's mark, or else a guess: d + d̄ at x = 0.2 is negative in a helicity set."""
    own = as_partons(pdf)
    if own.stated_theory.kind is not None:
        return KINDS[own.stated_theory.kind]
    down = answer_to(lambda: own.xfxQ("d+", 0.2, own.q_min or min(2.0, own.q_max)))
    return by_marks(bool(down < 0)) if down else None


def check_hadrons(named: Iterable[tuple[str, str | None]]) -> None:
    """Refuse files, given by their names and hadrons, of which two state different hadrons."""
    stated = [(name, hadron) for name, hadron in named if hadron]
    for name, hadron in stated:
        if hadron != stated[0][1]:
            raise InputError(
                f"{name} is for {hadron}s, and {stated[0][0]} for {stated[0][1]}s. Use fits, sets "
                "and tables of one hadron."
            )


def check_kind(pdf: AnyPDF, kind: Kind, other: str, hadron: str | None = None) -> None:
    """Refuse a PDF that cannot serve `other`, a table or a theory of this kind and hadron."""
    _check_marks(own := as_partons(pdf), kind, other, hadron)
    if kind.is_time_like:
        check_charge_sum(own, other)


def _check_marks(own: Partons, kind: Kind, other: str, hadron: str | None) -> None:
    """Refuse a PDF that is marked with another kind or hadron than `other`. A guess only warns."""
    if own.stated_theory.kind not in (None, kind.name):
        raise InputError(
            f"{own.name} is of the kind {own.stated_theory.kind}, and {other} of the kind "
            f"{kind.name}. Use fits, sets and tables of one kind."
        )
    if kind.is_time_like:
        check_hadrons([(other, hadron), (own.name, own.stated_theory.hadron)])
        check_particle(own, other, hadron)
    elif (found := kind_of_pdf(own)) and found != kind:
        warn(
            f"{own.name} looks like a set of the kind {found.name}, by the sign of d + d̄ at "
            f"x = 0.2, but {other} is of the kind {kind.name}. Check that it is the set that you "
            "mean."
        )


def common_kind(pdfs: Sequence[AnyPDF]) -> Kind:
    """Return the kind of PDFs that are set side by side. A mark counts for more than a guess."""
    first, *others = sorted(
        map(as_partons, pdfs),
        key=lambda own: (own.stated_theory.kind is None, own.stated_theory.hadron is None),
    )
    kind = kind_of_pdf(first) or UNPOLARISED
    for other in others:
        _check_marks(other, kind, first.name, first.stated_theory.hadron)
    if kind.is_time_like:
        for own in (first, *others):
            warn_of_one_charge(own)
    return kind
