"""The options of a table that its observable cannot follow. None is dropped in silence."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from pdffit.errors import InputError, warn
from pdffit.pdf.kinds import Kind

LIGHT_PARTONS = ("u", "ubar", "d", "dbar", "s", "sbar", "g")


class Options(NamedTuple):
    current: str | None = None
    lepton: str = "e-"
    target: str = "proton"
    quark: str = "all"
    partons: tuple[str, ...] = LIGHT_PARTONS
    quantity: tuple[str, ...] = ()
    """Only those that were given for kinematics that are no file."""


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
