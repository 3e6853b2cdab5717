"""yadism's coefficient functions, sampled on grids that serve every mass.

The variables are ξ = Q²/m², the distance from a pair's threshold η = ξ(1/z − 1)/4 − 1, and
ln(z/(1 − z)). A distribution has a regular, a singular and a local part. The samples are of
z·regular, (1 − z)·singular and local, which grow no faster than logarithms.
"""

import importlib
import itertools
import os
from collections.abc import Iterator
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import expit

from pdffit.numerics import Array

KINDS = ("f2", "fl", "f3")
PAIR_CHANNELS = ("GluonVV", "GluonAA", "SingletVV", "SingletAA", "NonSinglet")
"""The boson strikes the heavy quark in the first four, and a light quark in the last."""
MASSLESS_CHANNELS = ("NonSingletEven", "NonSingletOdd", "Gluon", "Singlet")
"""Even and odd are on q + q̄ and q − q̄."""
TOWERS = ("LL", "NLL", "NNLL")
"""In the limit m → 0, tower n of order k is a function of z times ln^(k − n) ξ."""
MOST_LOOPS = 3
"""The heavy quarks' terms stop at NNLO."""
FLAVOURS = (4, 5, 6)


class Axis(NamedTuple):
    first: float
    last: float
    step: float

    @property
    def knots(self) -> Array:
        return self.first + self.step * np.arange(round((self.last - self.first) / self.step) + 1)


LN_ETA = Axis(-12.0, 19.0, 0.2)
"""Below it lies a millionth of the range in z. Above it, z·C has reached its limit."""
LOGIT_Z = Axis(-21.0, 25.0, 0.1)
"""It covers the smallest x of a table. Above it lies 1e-11 of the range in z."""
LN_XI_STEP = 0.2
LAST_LN_XI = {"pair": 8.6, "single": 23.2}
"""A pair's asymptotic form takes over at ξ = 4000. A single quark's ξ reaches 1e10."""

Term = tuple[int, int, int, str]
"""The power of αs/4π, the indices of the kind and of the channel, and yadism's name of the part."""
Samples = dict[Term, Array]
Task = tuple[str, float]
"""A family of functions, and the value of its parameter."""


def ln_xi_axis(family: str, lowest: float) -> Axis:
    return Axis(lowest, LAST_LN_XI[family], LN_XI_STEP)


def tasks(lowest: float) -> list[Task]:
    """List all that is tabulated, from the `lowest` ln ξ upwards."""
    parameters = {family: ln_xi_axis(family, lowest).knots.tolist() for family in LAST_LN_XI}
    parameters |= {"tower": range(len(TOWERS)), "single_limit": (0, 1), "massless": FLAVOURS}
    return [(family, value) for family, values in parameters.items() for value in values]


def sample(_: None, task: Task) -> Samples:
    """Do one task. This turns numba off, so it must run in a process of its own."""
    import numba

    # Compiling takes a minute, which is much longer than the whole tabulation without it.
    numba.config.DISABLE_JIT = True
    os.environ["YADISM_SILENT_MODE"] = "1"
    family, value = task
    with np.errstate(all="ignore"):
        if family == "pair":
            return _pair(np.exp(value))
        if family == "single":
            found = _terms("heavy.{}_cc", ("NonSinglet", "Gluon"), 2, np.exp(value))
        elif family == "single_limit":
            found = _terms("asy.{}_cc", ("AsyQuark", "AsyGluon"), 2, np.exp(value))
        elif family == "tower":
            names = (name.removesuffix("VV").removesuffix("AA") for name in PAIR_CHANNELS)
            channels = tuple(f"Asy{TOWERS[int(value)]}{name}" for name in names)
            found = _terms("asy.{}_nc", channels, MOST_LOOPS, np.e)
        else:
            found = _terms("light.{}_cc", MASSLESS_CHANNELS, MOST_LOOPS, None, int(value))
        z = expit(LOGIT_Z.knots)
        factors = {"reg": z, "sing": 1 - z, "loc": np.ones(z.size)}
        takes_arrays = family == "single"
        return {
            term: factors[term[-1]]
            * (function(z, args) if takes_arrays else np.array([function(v, args) for v in z]))
            for term, function, args in found
        }


def _pair(xi: float) -> Samples:
    """Sample against ln η, and divide by ξ. The local part is a constant."""
    z, samples = xi / (xi + 4 * (1 + np.exp(LN_ETA.knots))), {}
    for term, function, args in _terms("heavy.{}_nc", PAIR_CHANNELS, MOST_LOOPS, xi):
        if term[-1] == "loc":
            values = np.full(z.size, function(0.5, args))
        else:
            values = z * [function(v, args) for v in z]
        if PAIR_CHANNELS[term[2]] == "NonSinglet":
            # Rounding spoils LeProHQ's formula at large η, where it has all but vanished.
            values[~np.isfinite(values)] = 0.0
        samples[term] = values / xi
    return samples


def _terms(
    modules: str, channels: tuple[str, ...], orders: int, xi: float | None, flavours: int = 3
) -> Iterator[tuple[Term, Any, Any]]:
    """Yield each term that exists, with its function and that function's second argument."""
    # x only tells yadism whether to skip the work.
    point, mass = SimpleNamespace(Q2=xi, x=1e-200), {} if xi is None else {"m2hq": 1.0}
    for k, kind in enumerate(KINDS[:2] if modules.endswith("nc") else KINDS):
        module = importlib.import_module(f"yadism.coefficient_functions.{modules.format(kind)}")
        for (c, channel), order in itertools.product(enumerate(channels), range(orders)):
            if hasattr(module, channel):
                distribution = getattr(module, channel)(point, flavours, **mass)[order]()
                for part in ("reg", "sing", "loc"):
                    if (function := getattr(distribution, part, None)) is not None:
                        yield (order, k, c, part), function, distribution.args[part]
