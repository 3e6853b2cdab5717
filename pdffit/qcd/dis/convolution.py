"""yadism's coefficient functions, convolved with the interpolation basis.

yadism's own runner integrates each basis function apart, adaptively. One fixed rule for all of them
at once is many times faster, and the tests hold it against that runner.
"""

import importlib
import os
from collections.abc import Iterable, Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from pdffit.numerics import Array, gauss_legendre
from pdffit.qcd.nodes import Nodes

_POINTS = 96


def interpret_yadism() -> None:
    """Keep numba from compiling in this process, which must not have imported yadism yet."""
    import numba

    numba.config.DISABLE_JIT = True


def terms(
    module: str, channel: str, q2: float, light: int, orders: Iterable[int], **keys: float
) -> Iterator[tuple[int, Any]]:
    """The power of αs/4π and the distribution of each order that a channel has, if it exists."""
    os.environ["YADISM_SILENT_MODE"] = "1"
    family = importlib.import_module(f"yadism.coefficient_functions.{module}")
    if hasattr(family, channel):
        # x only tells yadism whether to skip the work; `Convolution` sees to that.
        coefficient = getattr(family, channel)(SimpleNamespace(Q2=q2, x=1e-12), light, **keys)
        for order in orders:
            if (distribution := coefficient[order]()) is not None:
                yield order, distribution


class Convolution:
    """∫ dz C(z) xf(x/z) from x to z_max, for yadism's regular + singular + local distributions."""

    def __init__(self, nodes: Nodes, x: float, z_max: float = 1.0) -> None:
        self._x = x
        self._at_x = nodes.interpolation(np.array([x])).toarray()[0]
        # ln(z_max/z) ∝ t⁴ crowds the points at z_max, where C has roots and logarithms.
        t, dt = gauss_legendre(_POINTS if x < z_max else 1)
        span = max(np.log(z_max / x), 0.0)
        z = z_max * np.exp(-span * t**4 - 1e-14)
        self._z, self._dz = z.tolist(), z * span * 4 * t**3 * dt
        self._shifted = nodes.interpolation(np.minimum(x / z, 1.0)).toarray()

    def __call__(self, distribution: Any, local: bool = True) -> Array:
        def sampled(part: str) -> Array:
            function, arguments = getattr(distribution, part), distribution.args[part]
            return self._dz * [function(z, arguments) for z in self._z]

        weights = np.zeros(self._at_x.size)
        if distribution.reg is not None:
            weights += sampled("reg") @ self._shifted
        if distribution.sing is not None:
            weights += sampled("sing") @ (self._shifted - self._at_x)
        if distribution.loc is not None and local:
            weights += distribution.loc(self._x, distribution.args["loc"]) * self._at_x
        return weights
