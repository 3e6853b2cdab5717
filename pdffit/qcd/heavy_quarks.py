"""What a heavy quark's mass changes in neutral-current DIS, from yadism's coefficient functions.

FONLL is F(massless) + F(massive) − F(massive, m → 0). This module gives the last two terms, as
weights on x·f at the scale Q. To O(αs²) they may be taken with the PDFs and αs of the massless
scheme, since the logarithms that tell the schemes apart cancel in the product αs·g.

yadism's own runner integrates each basis function apart, adaptively. One fixed rule for all of them
at once is many times faster, and the tests hold it against that runner.
"""

import importlib
import os
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any

import numpy as np

from pdffit.numerics import Array, gauss_legendre
from pdffit.qcd.nodes import Nodes

KINDS = ("f2", "fl")
"""xF3 stays massless. Its correction is O(αs²·m²/Q²), and so negligible wherever xF3 is not, while
yadism's massive and asymptotic forms of it differ by a term that grows with ln Q²."""
CHANNELS = ("GluonVV", "GluonAA", "SingletVV", "SingletAA", "NonSinglet")
"""The boson strikes the heavy quark in the first four, and a light quark in the last."""
_POINTS = 96
_ASYMPTOTIC = 4000.0
"""Above this Q²/m² the massive form is replaced by its limit, which it then equals to 2e-4 of F2.
Its tabulation in yadism fails not much further on."""
_TOWERS = ("LL", "NLL", "NNLL")


def mass_correction(
    nodes: Nodes, x: float, q2: float, mass: float, light: int, loops: int, a_s: float
) -> Array:
    """(KINDS, CHANNELS, nodes): x·(C ⊗ f)(x) per unit coupling, as weights on x·f(nodes).

    `light` is the number of lighter quarks, and `a_s` is αs/4π at Q.
    """
    z_max = q2 / (q2 + 4 * mass**2)  # The threshold for making the pair.
    massive = _Convolution(nodes, x, z_max)
    asymptotic = _Convolution(nodes, x, 1.0)
    # The massless scheme has the quark only above its mass. FONLL-B, with NLO evolution, resums the
    # logarithms of the O(αs²) term but not its constant; FONLL-C resums all three.
    towers = dict.fromkeys(_TOWERS[:loops], -1.0) if q2 > mass**2 else {}
    if far_above := q2 > _ASYMPTOTIC * mass**2:
        towers = dict.fromkeys(_TOWERS[loops:], 1.0)

    def coefficients(family: str, kind: str, name: str) -> Iterator[tuple[float, Any]]:
        if hasattr(module := _yadism(family, kind), name):
            # x only tells yadism whether to skip the work; `massive` sees to that.
            channel = getattr(module, name)(SimpleNamespace(Q2=q2, x=1e-12), light, m2hq=mass**2)
            for order in (1, 2):
                if (distribution := channel[order]()) is not None:
                    yield a_s**order, distribution

    weights = np.zeros((len(KINDS), len(CHANNELS), nodes.count))
    for k, kind in enumerate(KINDS):
        for c, name in enumerate(CHANNELS):
            for power, distribution in () if far_above else coefficients("heavy", kind, name):
                # A virtual correction multiplies the Born term, and FL has none. With the term that
                # yadism gives it, the massive FL would not tend to its own asymptotic form.
                weights[k, c] += power * massive(distribution, local=kind != "fl")
            for tower, sign in towers.items():
                limit = f"Asy{tower}{name.removesuffix('VV').removesuffix('AA')}"
                for power, distribution in coefficients("asy", kind, limit):
                    weights[k, c] += sign * power * asymptotic(distribution)
    return weights


def _yadism(family: str, kind: str) -> Any:
    os.environ["YADISM_SILENT_MODE"] = "1"
    return importlib.import_module(f"yadism.coefficient_functions.{family}.{kind}_nc")


class _Convolution:
    """∫ dz C(z) xf(x/z) from x to z_max, for yadism's regular + singular + local distributions."""

    def __init__(self, nodes: Nodes, x: float, z_max: float) -> None:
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
