"""The x-grid of the tables that we build, and interpolation on it.

Nodes are evenly spaced in y = ln(1/x) + 10(1 − x), counted from x = 1. So all tables with the same
step share their nodes, and a fit to many of them needs the network at no more points than for one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.special import lambertw

from pdffit.numerics import Array, Indices

MIN_X = 1e-9
_STRETCH = 10.0
STENCIL = 6


def _y(x: Array | float) -> Array:
    return -np.log(x) + _STRETCH * (1 - np.asarray(x))


def lagrange(position: Array, count: int) -> tuple[Indices, Array]:
    """The nearest of the knots 0 … count − 1 to each position, and their polynomials' values."""
    first = np.floor(position).astype(np.intp) - STENCIL // 2 + 1
    indices = np.clip(first, 0, count - STENCIL)[:, None] + np.arange(STENCIL)
    weights = np.ones(indices.shape)
    for k in range(STENCIL):
        for m in set(range(STENCIL)) - {k}:
            weights[:, k] *= (position - indices[:, m]) / (k - m)
    return indices, weights


@dataclass(frozen=True)
class Nodes:
    step: float
    count: int

    @classmethod
    def covering(cls, x_min: float, step: float) -> "Nodes":
        return cls(step, max(int(_y(x_min) / step) + STENCIL // 2, STENCIL))

    @cached_property
    def x(self) -> Array:
        """Ascending. x = 1 is no node: x·f vanishes there."""
        y = self.step * np.arange(self.count, 0, -1)
        return lambertw(_STRETCH * np.exp(_STRETCH - y)).real / _STRETCH

    def interpolation(self, x: Array) -> sparse.csr_array:
        """(x, nodes): takes x·f on the nodes to x·f at `x`.

        Lagrange polynomials in y through the six nearest nodes follow x·f/(1 − x)², which is much
        tamer at large x than x·f itself.
        """
        indices, weights = lagrange(self.count - _y(x) / self.step, self.count)
        weights *= ((1 - x[:, None]) / (1 - self.x[indices])) ** 2
        starts = STENCIL * np.arange(x.size + 1)
        return sparse.csr_array((weights.ravel(), indices.ravel(), starts), (x.size, self.count))
