"""Truncated moments of any source."""

from typing import NamedTuple

import numpy as np

from pdffit.errors import InputError, explains_system_errors
from pdffit.pdf.flavours import parton_weights
from pdffit.pdf.kinds import common_kind
from pdffit.pdf.needs import Needs, check_needs
from pdffit.pdf.partons import holdings_of
from pdffit.results.moments import integrate, lower_limit
from pdffit.sources.opening import Source, SourceLike, open_source

_ROUNDING = 1e-6


class Moment(NamedTuple):
    """What `pdffit.moment` returns: the pair of the moment's `value` and its PDF `error`."""

    value: float
    error: float
    """One standard deviation, or NaN if the source has no error members."""


@explains_system_errors
def moment(
    source: SourceLike, parton: str, q: float = 10.0, x_min: float | None = None, n: float = 1
) -> Moment:
    """Return ∫ x^(n−1) f dx from `x_min` to 1, and its error by the source's own error type.

    Args:
        source: a fit, an LHAPDF set, a profiled set or an object with `xfxQ`, of any kind.
        parton: a name such as "g", "uv" or "Sigma", or a PDG id.
        q: the scale in GeV.
        x_min: the lower limit, by default 1e-3. For fragmentation functions it is 0.02, and no
            lower one is taken.
        n: 1 for the number of partons, or their helicity, and 2 for their momentum.

    Returns:
        A `Moment`, which is the pair of `value` and `error`.
    """
    if not parton_weights(parton).any():
        raise InputError(f"{parton} is no quark, gluon or photon. Give the PDG id of one of those.")
    for name, value in (("q", q), ("x_min", x_min), ("n", n)):
        if value is not None and np.ndim(value):
            raise InputError(f"`{name}` must be one number. Ask for one moment at a time.")
    opened = open_source(source)
    x_min = lower_limit(common_kind([opened.central]), x_min)
    _check_range(opened, q, x_min)
    check_needs(holdings_of(opened.central), Needs([q], [parton]))
    values = integrate(opened.partons, [parton], q, [x_min], n)[:, 0, 0]
    return Moment(float(opened.best(values)), float(opened.errors.error(values)))


def _check_range(source: Source, q: float, x_min: float) -> None:
    """A moment of a set's continuation would say nothing about the set."""
    low, high = source.central.q_min, source.central.q_max
    if not low * (1 - _ROUNDING) <= source.central.scales(q) <= high * (1 + _ROUNDING):
        raise InputError(
            f"{source.name} covers {low:g} to {high:g} GeV, and has no moment at Q = {q:g} GeV. "
            "Give a `q` in that range."
        )
    if 0 < x_min < source.x_min * (1 - _ROUNDING):
        raise InputError(
            f"{source.name} starts at x = {source.x_min:g}, and has no moment from x = {x_min:g}. "
            f"Give an `x_min` of {source.x_min:g} or more."
        )
