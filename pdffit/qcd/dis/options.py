"""From the options of a table to what it holds. No option is dropped in silence."""

import re
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from pdffit.errors import InputError, as_spelt, warn
from pdffit.files.cards import validate
from pdffit.pdf.kinds import Kind
from pdffit.qcd.annihilation import spectrum
from pdffit.qcd.dis import polarised
from pdffit.qcd.dis.process import CROSS_SECTIONS, Process
from pdffit.qcd.dis.recipe import PartonValues, Polarised

LIGHT_PARTONS = ("u", "ubar", "d", "dbar", "s", "sbar", "g")
SPECTRUM_OPTIONS = ("hadron", "tag", "variable", "sqrts")
USUAL_DIVISOR = "pdffit_dis_mean_lowQ"


class Options(NamedTuple):
    current: str | None = None
    lepton: str = "e-"
    target: str = "proton"
    quark: str = "all"
    partons: tuple[str, ...] = LIGHT_PARTONS
    quantity: tuple[str, ...] = ()
    """Only those that were given for kinematics that are no file."""


def spelt(**options: object) -> dict[str, str]:
    """Return those options that are given, in their usual letter case."""
    given = {key: str(value).lower() for key, value in options.items() if value is not None}
    if "observable" in given:
        known = (
            "F2",
            "FL",
            "xF3",
            *CROSS_SECTIONS,
            "xf",
            *polarised.OBSERVABLES,
            *spectrum.OBSERVABLES,
        )
        given["observable"] = as_spelt(str(options["observable"]), known)
    if "hadron" in given:
        given["hadron"] = given["hadron"].removesuffix("s")
    return given


def is_spectrum(given: Mapping[str, str], kind: Kind) -> bool:
    """Tell whether options describe a hadron's spectrum, and refuse those of another process."""
    observable, own = given.get("observable"), [key for key in given if key in SPECTRUM_OPTIONS]
    if kind.process != "annihilation":
        if own or observable == "multiplicity":
            raise InputError(
                f"`{own[0] if own else observable}` is for e⁺e⁻ annihilation, which the kind "
                f"{kind.name} does not predict. Use the theory fragmentation_nlo, or in "
                "a run card `model: {kind: fragmentation}`."
            )
        return False
    if observable not in (None, "xf", *spectrum.OBSERVABLES):
        raise InputError(
            f"A theory of the kind {kind.name} has no {observable}. Choose from "
            f"{', '.join(spectrum.OBSERVABLES)}, xf."
        )
    used = ("observable", "hadron") if observable == "xf" else ("observable", *SPECTRUM_OPTIONS)
    if idle := [key for key in given if key not in used]:
        held = "xf" if observable == "xf" else "e⁺e⁻ annihilation"
        raise InputError(f"`{idle[0]}` would have no effect on a table of {held}. Drop it.")
    return observable != "xf"


def needs_y(observable: str) -> bool:
    return observable in (*CROSS_SECTIONS, "A_LL")


def quantity_of(
    given: Mapping[str, str], partons: Sequence[str], kind: Kind, unused: Sequence[str] = ()
) -> Process | PartonValues | Polarised:
    """Return what a table with these options holds. `unused` is `Options.quantity`."""
    keys = {key: value for key, value in given.items() if key != "hadron"}
    observable, names = keys.pop("observable", "F2"), tuple(str(n).lower() for n in partons)
    if observable != "xf" and (observable in polarised.OBSERVABLES) != kind.is_polarised:
        remedy = f"Choose from {', '.join(polarised.OBSERVABLES)}, xf"
        raise InputError(
            f"A theory of the kind {kind.name} has no {observable}. "
            f"{remedy if kind.is_polarised else 'Use a helicity theory, such as helicity_nlo'}."
        )
    options = Options(**keys, partons=names, quantity=tuple(unused))
    check_options(options, observable, kind)
    if observable == "xf":
        return PartonValues(names)
    if kind.is_polarised:
        return Polarised(observable, options.target)
    usual = (
        "cc" if options.lepton in ("nu", "nubar") else "em" if observable in ("F2", "FL") else "nc"
    )
    keys = {"current": usual, "lepton": options.lepton, "target": options.target} | keys
    return validate(keys | {"observable": observable}, Process, "The observable")


def is_divided(observable: str, kind: Kind, has_divisor: bool) -> bool:
    """Tell whether a table is divided by an unpolarised PDF, and refuse one that it cannot use."""
    if has_divisor and not (kind.is_polarised and observable in (*polarised.ASYMMETRIES, "xf")):
        raise InputError(f"This {observable} is divided by no PDF. Drop --unpolarised.")
    return has_divisor or observable in polarised.ASYMMETRIES


def check_options(options: Options, observable: str, kind: Kind) -> None:
    """Refuse each option that the table would not follow.

    An unpolarised table only warns of one that cannot change its meaning, since programs pass them.
    """
    for name, reason in _without_effect(options, observable, kind):
        value = getattr(options, name)
        value = ",".join(value) if isinstance(value, tuple) else value
        message = f"{reason}, so {value!r} would have no effect. Drop --{name}."
        if kind.is_polarised or name == "target":
            raise InputError(message)
        warn(message)


def _without_effect(options: Options, observable: str, kind: Kind) -> Iterator[tuple[str, str]]:
    """Yield the name of each such option, and the reason."""
    given = [name for name, usual in Options()._asdict().items() if getattr(options, name) != usual]
    if "quantity" in given:
        yield "quantity", "The kinematics are not from a file"
    if observable == "xf":
        reason = "xf holds the proton's own partons, with no scattering"
        yield from ((name, reason) for name in given if name not in ("partons", "quantity"))
        return
    if "partons" in given:
        yield "partons", f"{observable} is a sum over all partons, unlike xf"
    if not kind.is_polarised:
        return
    if options.current not in (None, "em"):
        yield "current", f"{observable} is for photon exchange alone"
    # The photon couples alike to every charged lepton, so these all have the same table.
    if not re.fullmatch(r"(e|mu)[+-]?", options.lepton):
        yield "lepton", f"{observable} is for photon exchange, with a charged lepton such as e-"
    if "quark" in given:
        yield "quark", f"{observable} is for all quarks together, which are massless"
