"""The coefficient functions of e⁺e⁻ → h + X at NLO, in MS-bar, as factors of a = αs/4π.

They are the sums of the transverse and longitudinal ones (Altarelli, Ellis, Martinelli and Pi,
Nucl. Phys. B160 (1979) 301), in the parts that `Convolution` takes. The gluon's is for q + q̄.
"""

from types import SimpleNamespace

import numpy as np

_CF = 4 / 3
_NO_ARGUMENTS = dict.fromkeys(("reg", "sing", "loc"))

TOTAL = 3 * _CF
"""The total cross section is the Born one times 1 + TOTAL·a."""
QUARK = SimpleNamespace(
    reg=lambda z, _: (
        _CF * (5 - 3 * z - 2 * (1 + z) * np.log1p(-z) + 4 * (1 + z**2) * np.log(z) / (1 - z))
    ),
    sing=lambda z, _: _CF * (4 * np.log1p(-z) - 3) / (1 - z),
    loc=lambda x, _: _CF * (2 * np.log1p(-x) ** 2 - 3 * np.log1p(-x) - 9 + 4 * np.pi**2 / 3),
    args=_NO_ARGUMENTS,
)
GLUON = SimpleNamespace(
    reg=lambda z, _: 4 * _CF * (1 + (1 - z) ** 2) * np.log(z**2 * (1 - z)) / z,
    sing=None,
    loc=None,
    args=_NO_ARGUMENTS,
)
