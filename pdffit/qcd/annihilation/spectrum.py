"""What a table of e⁺e⁻ annihilation holds, and the points at which it can be built."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from pdffit.errors import InputError
from pdffit.numerics import Array, Mask, first_true
from pdffit.pdf.hadrons import HADRONS
from pdffit.qcd.annihilation.kinematics import scaled, z_of
from pdffit.qcd.theory import Theory

OBSERVABLES = ("multiplicity", "dsigma")
ALL_QUARKS = "udscb"
MIN_Z, MAX_SQRTS = 1e-4, 1e4
_OVERSHOOT = 1.01
"""The last edge of a published spectrum may pass the kinematic limit by rounding."""


class Spectrum(NamedTuple):
    """dσ/dv in nb, or the multiplicity (1/σ)dσ/dv, in the events of the tagged quarks.

    Its points have the columns sqrts, and low and high, which are the edges in the variable v.
    """

    observable: str
    tag: str
    variable: str
    hadron: str

    @classmethod
    def of(cls, options: Mapping[str, str], variable: str) -> "Spectrum":
        """Return the spectrum with these options, of which only the hadron has no default."""
        tag, hadron = _checked_tag(options.get("tag", ALL_QUARKS)), options.get("hadron")
        observable = options.get("observable", OBSERVABLES[0])
        return cls(observable, tag, variable, checked_hadron(hadron))


def _checked_tag(tag: str) -> str:
    """Return the letters of the tagged quarks in their usual order."""
    if not tag or len(set(tag)) != len(tag) or not set(tag) <= set(ALL_QUARKS):
        raise InputError(
            f"The tag {tag!r} is no set of quarks. Give letters of {ALL_QUARKS}, each once, such "
            "as uds or b."
        )
    return "".join(quark for quark in ALL_QUARKS if quark in tag)


def checked_hadron(hadron: str | None) -> str:
    if hadron is None or hadron not in HADRONS:
        fault = "The hadron is not named" if hadron is None else f"Unknown hadron {hadron!r}"
        raise InputError(f"{fault}. Give `hadron` as {' or '.join(HADRONS)}.")
    return hadron


def edges_of(points: Mapping[str, Array]) -> Array:
    return np.sort([points["low"], points["high"]], axis=0)


def checked_bins(
    theory: Theory,
    spectrum: Spectrum,
    points: Mapping[str, Array],
    place: Callable[[int], str],
    skip_below_q0: bool,
) -> Mask:
    """Refuse bins that no hadron can reach, and return those to compute."""
    variable, sqrts, edges = spectrum.variable, points["sqrts"], edges_of(points)
    if (row := first_true(~((sqrts > 0) & (sqrts <= MAX_SQRTS)))) is not None:
        raise InputError(
            f"{place(row)}: sqrts = {sqrts[row]:g} is not between 0 and {MAX_SQRTS:g}. Give it "
            "in GeV."
        )
    kept = sqrts >= theory.q0 * (1 - 1e-9)
    if not (kept.all() or (kept.any() and skip_below_q0)):
        row = int(np.argmin(kept))
        raise InputError(
            f"{place(row)}: √s = {sqrts[row]:g} GeV is below Q0 = {theory.q0:g} GeV, and "
            "fragmentation functions are evolved only upwards, with five flavours. Remove such "
            "points."
        )
    with np.errstate(over="ignore"):
        share = scaled(variable, edges, sqrts)
        z = z_of(variable, edges, sqrts, spectrum.hadron).min(axis=0)
    is_inside = ((share >= 0) & (share <= _OVERSHOOT)).all(axis=0) & (z >= MIN_Z) & (z < 1)
    if (row := first_true(kept & ~is_inside)) is not None:
        shown = " to ".join(f"{edge:g}" for edge in np.unique(edges[:, row]))
        raise InputError(
            f"{place(row)}: {variable} = {shown} at √s = {sqrts[row]:g} GeV is not within "
            f"{MIN_Z:g} ≤ z < 1. Correct it, or check the name and the unit of its column."
        )
    return kept
