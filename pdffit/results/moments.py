"""Truncated moments, ∫ x^(n−1) f dx from x_min to 1, for each replica or member."""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pdffit.errors import InputError
from pdffit.numerics import Array, gauss_legendre
from pdffit.pdf.flavours import weights_of
from pdffit.pdf.kinds import Kind
from pdffit.qcd.nodes import MIN_X
from pdffit.results.partons import FittedPartons

PARTONS = ("Sigma", "g")
LOWER_LIMITS = (1e-4, 2e-4, 5e-4, 1e-3, 2e-3, 5e-3, 0.01, 0.02, 0.05, 0.1, 0.2, 0.5)
USUAL_LIMIT = 1e-3
_EDGES = np.array([*np.geomspace(MIN_X, 1e-4, 11)[:-1], *LOWER_LIMITS, 0.35, 0.65, 0.8, 0.9, 1.0])
_POINTS = 6


class Moments(NamedTuple):
    """Those that a fit reports."""

    q: float
    n: int
    limits: Sequence[float]
    values: Array
    """The shape is (replicas, PARTONS, limits)."""

    def places(self) -> dict[str, Array]:
        """Return the columns that name the moments, in the order of their flattened values."""
        partons, limits = np.meshgrid(PARTONS, self.limits, indexing="ij")
        return {
            "parton": partons.ravel(),
            "x_min": limits.ravel(),
            "q": np.full(limits.size, self.q),
        }


def lower_limit(kind: Kind, x_min: float | None = None) -> float:
    """Return the usual lower limit of a moment of this kind, or else check the given one."""
    if x_min is None:
        return max(USUAL_LIMIT, kind.lowest_shown)
    if 0 < x_min < kind.lowest_shown:
        raise InputError(
            f"{kind.title} are not determined below {kind.variable} = {kind.lowest_shown:g}, so "
            f"they have no moment from {x_min:g}. Give an `x_min` of {kind.lowest_shown:g} or more."
        )
    return x_min


def truncated_moments(
    fit: FittedPartons, partons: Sequence[str], q: float, limits: Sequence[float], n: float
) -> Array:
    """Return a fit's moments, with the shape (replicas, partons, limits)."""
    return integrate(lambda x, scales: fit.at(x, scales, 1), partons, q, limits, n)


def integrate(
    xf: Callable[[Array, Array], Array],
    partons: Sequence[str],
    q: float,
    limits: Sequence[float],
    n: float,
) -> Array:
    """Return the moments of `xf`, which gives x·f (members, PIDS, points) at pairs (x, Q)."""
    if not all(MIN_X <= limit < 1 for limit in limits):
        raise InputError(f"Give x_min from {MIN_X:g} up to 1. Moments reach no lower than that.")
    if not np.isfinite(n):
        raise InputError(f"n is {n}. Give 1 for the number of partons, or 2 for their momentum.")
    weights, edges = weights_of(partons), np.union1d(limits, _EDGES[min(limits) < _EDGES])
    log_x, d_log_x = gauss_legendre(_POINTS, np.log(edges[:-1]), np.log(edges[1:]))
    x = np.exp(log_x).ravel()
    terms = weights @ xf(x, np.full(x.size, q)) * (x ** (n - 1) * d_log_x.ravel())
    return terms @ (x[:, None] > np.array(limits))


@functools.lru_cache(maxsize=1)  # A fit's table and its page share one evolution.
def reported_moments(fit: FittedPartons) -> Moments:
    """They are at their kind's own scale, if the fit can be evolved to it, and else at Q0."""
    kind = fit.ensemble.definition.card.kind
    q = max(kind.moment_scale, fit.q0) if kind.moment_scale and fit.can_evolve else fit.q0
    limits = [limit for limit in LOWER_LIMITS if limit >= kind.lowest_shown]
    return Moments(q, kind.moment, limits, truncated_moments(fit, PARTONS, q, limits, kind.moment))
