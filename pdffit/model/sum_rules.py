"""Momentum and valence sum rules, imposed by normalising g, V, V3, V8 and V15."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from pdffit.numerics import Array, gauss_legendre

VALENCE = {"V": 3.0, "V3": 1.0, "V8": 3.0, "V15": 3.0, "V24": 3.0, "V35": 3.0}
"""These are the values of ∫f dx for two up quarks and one down quark."""

# The integrals cover the range of an exported set. The last piece is linear in x.
_EDGES = (1e-9, 1e-5, 3e-3, 0.1)
_POINTS_PER_PIECE = 20


def quadrature(refinement: int = 1) -> tuple[Array, Array]:
    """Return the points x and their weights dx."""
    count = _POINTS_PER_PIECE * refinement
    pieces = [gauss_legendre(count, *np.log(edges)) for edges in pairwise(_EDGES)]
    pieces = [(np.exp(log_x), np.exp(log_x) * d_log_x) for log_x, d_log_x in pieces]
    x, dx = np.concatenate([*pieces, gauss_legendre(count, _EDGES[-1], 1.0)], axis=1)
    return x, dx


class SumRules:
    """Each rule is linear in the integrals I of the flavours: S·I = c.

    Normalising flavour k by A_k = 1 − (S·I − c)_k/I_k meets its rule exactly. For the gluon S also
    holds the momentum of the others. A flavour with no rule has S = c = 0, and keeps A = 1.
    """

    def __init__(self, flavours: Sequence[str], refinement: int = 1) -> None:
        self.x, dx = quadrature(refinement)
        self.weights = np.array([dx / self.x if name in VALENCE else dx for name in flavours])
        self.targets = np.array([(VALENCE | {"g": 1.0}).get(name, 0.0) for name in flavours])
        self.has_rule = self.targets != 0
        # Integrals that meet the rules, with the momentum shared evenly.
        self.typical = np.where(np.isin(flavours, ("Sigma", "g")), 0.5, self.targets)
        momentum = np.outer(np.equal(flavours, "g"), np.isin(flavours, ("Sigma", "photon")))
        self.matrix = np.diag(self.has_rule * 1.0) + momentum

    def integrals(self, xf: Any) -> Any:
        """Return the integrals I, from x·f with the shape (…, flavours, x)."""
        return (xf * self.weights).sum(axis=-1)

    def excess(self, integrals: Any) -> Any:
        """Return S·I − c, which is zero where the rules hold."""
        return integrals @ self.matrix.T - self.targets

    def normalisation(self, integrals: Any, xp: Any) -> Any:
        return 1 - self.excess(integrals) / xp.where(self.has_rule, integrals, 1.0)

    def slopes(self, integrals: Array, normalisation: Array) -> Array:
        """Return the derivatives ∂A_k/∂I_l."""
        divisors = np.where(self.has_rule, integrals, 1.0)
        return (np.diag(1 - normalisation) - self.matrix) / divisors[:, None]
