"""Coefficient functions, convolved with the interpolation basis at many points at once.

yadism's own runner integrates each basis function apart, adaptively. One fixed rule for all of them
at once is many times faster, and the tests hold it against that runner.
"""

from typing import Any

import numpy as np

from pdffit.numerics import Array, gauss_legendre
from pdffit.qcd.nodes import Nodes

_T, _DT = gauss_legendre(96)


class Convolution:
    """∫ dz C(z) xf(x/z) from x to z_max, for yadism's regular + singular + local distributions.

    The results have the shape of x, and then an axis of nodes.
    """

    def __init__(self, nodes: Nodes, x: Array | float, z_max: Array | float = 1.0) -> None:
        def basis(at: Array) -> Array:
            return nodes.interpolation(at.ravel()).toarray().reshape(*at.shape, nodes.count)

        self.x = np.asarray(x)
        # ln(z_max/z) ∝ t⁴ crowds the points at z_max, where C has roots and logarithms.
        span = np.maximum(np.log(z_max / self.x), 0.0)[..., None]
        self.z = np.asarray(z_max)[..., None] * np.exp(-span * _T**4 - 1e-14)
        self._dz = self.z * span * 4 * _T**3 * _DT
        self._at_x = basis(self.x)
        self._shifted = basis(np.minimum(self.x[..., None] / self.z, 1.0))

    def part(self, name: str, values: Array) -> Array:
        """Convolve the part `reg` or `sing` from its values at z, or `loc` from those at x."""
        if name == "loc":
            return np.asarray(values)[..., None] * self._at_x
        basis = self._shifted if name == "reg" else self._shifted - self._at_x[..., None, :]
        return ((self._dz * values)[..., None, :] @ basis)[..., 0, :]

    def __call__(self, distribution: Any) -> Array:
        """Convolve a distribution whose parts are functions of arrays."""
        weights = np.zeros(self._at_x.shape)
        for name, at in (("reg", self.z), ("sing", self.z), ("loc", self.x)):
            if (function := getattr(distribution, name)) is not None:
                weights += self.part(name, function(at, distribution.args[name]))
        return weights
