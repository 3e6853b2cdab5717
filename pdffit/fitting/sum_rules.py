"""Momentum and valence sum rules, imposed by normalising g, V, V3, V8 and V15."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from pdffit.numerics import Array, gauss_legendre

VALENCE = {"V": 3.0, "V3": 1.0, "V8": 3.0, "V15": 3.0, "V24": 3.0, "V35": 3.0}
"""∫f dx, for two up quarks and one down."""

# The integrals cover the range of an exported set. The last piece is linear in x.
_EDGES = (1e-9, 1e-5, 3e-3, 0.1)
_POINTS_PER_PIECE = 14


def quadrature(refinement: int = 1) -> tuple[Array, Array]:
    """x and dx."""
    count = _POINTS_PER_PIECE * refinement
    pieces = [gauss_legendre(count, *np.log(edges)) for edges in pairwise(_EDGES)]
    pieces = [(np.exp(log_x), np.exp(log_x) * d_log_x) for log_x, d_log_x in pieces]
    x, dx = np.concatenate([*pieces, gauss_legendre(count, _EDGES[-1], 1.0)], axis=1)
    return x, dx


class SumRules:
    """A_k = (c_k − Σ_l B_kl·I_l)/I_k, where I_k is the integral of flavour k before normalising.

    For the gluon c = 1, and B takes away the momentum of the others. For a valence flavour B = 0.
    A flavour with no rule keeps A = 1.
    """

    def __init__(self, flavours: Sequence[str], refinement: int = 1) -> None:
        self.x, dx = quadrature(refinement)
        self.weights = np.array([dx / self.x if name in VALENCE else dx for name in flavours])
        targets = VALENCE | {"g": 1.0}
        self._ruled = np.array([name in targets for name in flavours])
        self._targets = np.array([targets.get(name, 1.0) for name in flavours])
        others = np.isin(flavours, ("Sigma", "photon"))
        self._sharing = np.outer(np.equal(flavours, "g"), others).astype(float)

    def integrals(self, xf: Any) -> Any:
        """I, from x·f (flavours, x)."""
        return (xf * self.weights).sum(axis=1)

    def normalisation(self, integrals: Any, xp: Any) -> Any:
        return (self._targets - self._sharing @ integrals) / xp.where(self._ruled, integrals, 1.0)

    def slopes(self, integrals: Array, normalisation: Array) -> Array:
        """∂A_k/∂I_l."""
        divisors = np.where(self._ruled, integrals, np.inf)
        return -(self._sharing + np.diag(normalisation)) / divisors[:, None]

    def values(self, xf: Array) -> dict[int, tuple[float, float]]:
        """For each flavour with a rule, what its sum comes to and what it should be."""
        integrals = self.integrals(xf)
        sums = integrals + self._sharing @ integrals
        return {int(k): (sums[k], self._targets[k]) for k in np.flatnonzero(self._ruled)}
