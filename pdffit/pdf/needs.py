"""The gate that every PDF passes: what it holds is compared with what a table or a plot needs."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pdffit.errors import InputError, first_few, inform, warn
from pdffit.numerics import Array
from pdffit.pdf.flavours import GLUON, PARTONS, PIDS, PROTON, parton_weights
from pdffit.pdf.hadrons import hadron_with_id

_ROUNDING = 1e-6
_NEGLIGIBLE = 1e-3
"""A set may be continued below its lowest x if that makes less than this share of each value."""
_FAR_BELOW = 0.05
"""The mean distance in ln z that counts. Shipped data, which start at the limit, reach 0.014."""
_LIGHT = frozenset((-3, -2, -1, GLUON, 1, 2, 3))
_QUARKS = frozenset(range(-6, 7)) - {0}


class Needs(NamedTuple):
    """What is asked of the distributions of one hadron."""

    scales: Sequence[float]
    """The scales in GeV at which they are read. The lowest and the highest are enough."""
    partons: Sequence[int | str] = PIDS
    """PDG ids, names of partons, or members of the evolution basis."""
    x_min: float = 1.0
    particle: int = PROTON


class Holdings(NamedTuple):
    """What a PDF says that it holds. Scales and masses are in GeV."""

    name: str
    q_min: float
    q_max: float
    x_min: float
    particle: int | None
    """None for the fragmentation functions of a known hadron, which `check_kind` compares."""
    pids: frozenset[int] | None
    """The codes of a set's columns. None for a PDF that answers for every parton."""
    thresholds: dict[int, float]
    """The mass of each heavy quark that is active above it, by its PDG id."""
    unfitted: Sequence[str]
    """The members of the evolution basis that are zero in a fit because it left them out."""


Above = Callable[[float], Array]
"""Returns the predictions for the PDF with no x·f of its own below the given x, as `cut_below`."""


def cut_below(held: Holdings, xf: Array, x: Array, low: float) -> Array:
    """Return x·f (…, rising nodes x) without its values below `low`, which become zero.

    A spectrum at z depends on larger z alone, and lower nodes serve only to interpolate. A step to
    zero would spoil that, so fragmentation functions keep the value of their lowest node instead.
    """
    if held.particle is not None:
        return xf * (x >= low)
    first = min(int(np.searchsorted(x, low)), x.size - 1)
    return np.where(x >= low, xf, xf[..., first, None])


def check_needs(held: Holdings, needs: Needs, above: Above | None = None) -> None:
    """Refuse a PDF that cannot serve, and warn of each thing that has to be guessed for it.

    With `above`, a continuation to lower x passes in silence if the predictions hardly feel it.
    """
    _check_scales(held, needs)
    _check_particle(held, needs)
    _check_columns(held, needs)
    _check_fitted_flavours(held, needs)
    _check_x(held, needs, above)


def check_small_z(
    name: str, lowest: float, z: Array, xf: Array, predict: Callable[[Array], Array]
) -> None:
    """Warn of predictions that rest on a fit below the `lowest` z at which it is determined.

    Weighting the functions by ln(lowest/z) there gives each prediction's mean distance below it.
    """
    whole, weighted = predict(xf), predict(xf * (1 + np.log(lowest / z).clip(min=0)))
    if count := (~np.isclose(weighted, whole, rtol=_FAR_BELOW, atol=0, equal_nan=True)).sum():
        warn(
            f"{name} is not determined below z = {lowest:g}, but is needed there for {count} of "
            f"{whole.size} predictions. Cut those points, or do not rely on them."
        )


def _check_scales(held: Holdings, needs: Needs) -> None:
    low, high = min(needs.scales), max(needs.scales)
    if low < held.q_min * (1 - _ROUNDING):
        raise InputError(
            f"{held.name} starts at Q = {held.q_min:g} GeV, but is needed at {low:g} GeV, below "
            f"its range. Use a set that reaches {low:g} GeV, or a table with Q0 ≥ {held.q_min:g} "
            "GeV."
        )
    if high > held.q_max * (1 + _ROUNDING):
        warn(
            f"{held.name} covers {held.q_min:g} ≤ Q ≤ {held.q_max:g} GeV, and is extrapolated to "
            f"{high:g} GeV. Use a set that reaches that scale."
        )


def _check_particle(held: Holdings, needs: Needs) -> None:
    if held.particle and held.particle != needs.particle:
        wanted = "the proton" if needs.particle == PROTON else "the particle"
        mark = " If it holds fragmentation functions, add `SetType: fragfn` to its .info file."
        warn(
            f"{held.name} has `Particle: {held.particle}`, and is used as it is in the place of "
            f"{wanted} {needs.particle}. Unless that is meant, use a set for that particle."
            f"{mark if hadron_with_id(held.particle) else ''}"
        )


def _check_columns(held: Holdings, needs: Needs) -> None:
    """A set may lack the photon, and a heavy quark that is not active at the needed scales."""
    if held.pids is None:
        return
    highest = min(max(needs.scales), held.q_max) * (1 - _ROUNDING)
    heavy = {quark for quark, mass in held.thresholds.items() if mass < highest}
    heavy |= held.pids & _QUARKS
    expected = _LIGHT | heavy | {-quark for quark in heavy}
    needed = np.any([*map(parton_weights, needs.partons), np.zeros(len(PIDS))], axis=0)
    missing = {
        pid: name
        for pid, name, is_needed in zip(PIDS, PARTONS, needed, strict=True)
        if is_needed and pid in expected - held.pids
    }
    if not missing:
        return
    others = [str(pid) for pid in sorted(held.pids - {*PIDS})]
    unused = f" pdffit cannot use its codes {first_few(others, 10)}." if others else ""
    remedy = "Use a set with the PDG ids ±1, ±2, … for the quarks and 21 for the gluon."
    if not held.pids & _QUARKS and missing.keys() & _QUARKS:
        raise InputError(f"{held.name} has no quarks, but they are needed.{unused} {remedy}")
    warn(
        f"{held.name} has no column for {', '.join(missing.values())}. What is missing is needed, "
        f"and is taken for zero.{unused} {remedy}"
    )


def _check_fitted_flavours(held: Holdings, needs: Needs) -> None:
    """This is no warning, since a card may leave out flavours on which its own tables depend."""
    if missing := [name for name in held.unfitted if name in needs.partons]:
        inform(
            f"{held.name} comes from a card that left out {', '.join(missing)}, which the "
            "prediction needs, and which it takes for zero."
        )


def _check_x(held: Holdings, needs: Needs, above: Above | None) -> None:
    lowest, effect = held.x_min * (1 - _ROUNDING), ""
    if needs.x_min >= lowest:
        return
    if above is not None:
        whole, inside = above(0.0), above(lowest)
        count = (~np.isclose(inside, whole, rtol=_NEGLIGIBLE, atol=0, equal_nan=True)).sum()
        if not count:
            return
        effect = f" That guess makes over {_NEGLIGIBLE:.1%} of {count} of {whole.size} predictions."
    x = "z" if held.particle is None else "x"
    warn(
        f"{held.name} starts at {x} = {held.x_min:g}, and is extrapolated to {x} = "
        f"{needs.x_min:.2g}.{effect} Use a set that reaches lower, or do not rely on results at "
        f"such {x}."
    )
