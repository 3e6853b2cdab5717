"""The running of αs where HOPPET does not serve: with the flavours held fixed, or without it."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from pdffit.pdf.partons import MZ

SAME_ALPHAS = 1e-4
"""Two couplings count as equal if they differ by less than this at MZ."""
_NEAR_MZ = 0.1
"""A scale within this many GeV of MZ counts as MZ. Over that distance αs runs by 2e-5."""
_STEPS = 32
_ZETA2, _ZETA3 = np.pi**2 / 6, 1.2020569031595942


def beta_coefficients(n_flavours: Any) -> tuple[Any, Any, Any, Any]:
    """Return β₀ to β₃ of da/d ln μ² = −β₀a² − β₁a³ − β₂a⁴ − β₃a⁵, where a = αs/4π.

    They are those of van Ritbergen, Vermaseren and Larin (hep-ph/9701390).
    """
    return (
        11 - 2 * n_flavours / 3,
        102 - 38 * n_flavours / 3,
        2857 / 2 - 5033 * n_flavours / 18 + 325 * n_flavours**2 / 54,
        (149753 / 6 + 3564 * _ZETA3)
        - (1078361 / 162 + 6508 / 27 * _ZETA3) * n_flavours
        + (50065 / 162 + 6472 / 81 * _ZETA3) * n_flavours**2
        + 1093 / 729 * n_flavours**3,
    )


def _threshold_step(a: float, light: int, loops: int) -> float:
    """Return the relative rise of a = αs/4π at the pole mass of a quark above `light` others.

    It starts at NNLO, and is that of Chetyrkin, Kniehl and Steinhauser (hep-ph/9706430).
    """
    third = 58933 / 124416 + 2 / 3 * _ZETA2 * (1 + np.log(2) / 3) + 80507 / 27648 * _ZETA3
    third -= light * (2479 / 31104 + _ZETA2 / 9)
    return float(sum((0, 0, 14 / 3 * a**2, 64 * third * a**3)[:loops]))


def run_coupling(a: Any, log_ratio: float, n_flavours: Any, loops: int) -> Any:
    """Return a = αs/4π at μ²·exp(`log_ratio`) from its value at μ², by Runge-Kutta steps."""
    betas, step = beta_coefficients(n_flavours)[:loops], log_ratio / _STEPS

    def slope(a: Any) -> Any:
        return -sum(beta * a ** (power + 2) for power, beta in enumerate(betas))

    for _ in range(_STEPS):
        k1 = slope(a)
        k2 = slope(a + step * k1 / 2)
        k3 = slope(a + step * k2 / 2)
        a = a + step * (k1 + 2 * k2 + 2 * k3 + slope(a + step * k3)) / 6
    return a


def is_near_mz(scale: float) -> bool:
    return abs(scale - MZ) < _NEAR_MZ


def alphas_at_mz(alphas: float, scale: float, loops: int, masses: Sequence[float]) -> float:
    """Run αs from `scale` to MZ, across the pole `masses` of the heavy quarks."""
    if is_near_mz(scale):
        return alphas
    a, is_upward = alphas / (4 * np.pi), scale < MZ
    crossed = [mass for mass in masses if min(scale, MZ) <= mass < max(scale, MZ)]
    for start, end in pairwise([scale, *sorted(crossed, reverse=not is_upward), MZ]):
        active = 3 + sum(mass <= min(start, end) for mass in masses)
        a = run_coupling(a, 2 * np.log(end / start), active, loops)
        if end != MZ:
            step = _threshold_step(a, 3 + sum(mass < end for mass in masses), loops)
            a *= 1 + step if is_upward else 1 - step
    return float(4 * np.pi * a)


def lambda_for(alphas: float, scale: float, n_flavours: int, loops: int) -> float:
    """Return the Λ in GeV with which the usual expansion in 1/ln(Q²/Λ²) gives αs at this scale.

    The expansion is that of the Particle Data Group's review "Quantum chromodynamics".
    """
    b0, b1, b2, b3 = beta_coefficients(n_flavours)
    t = first = 4 * np.pi / (b0 * alphas)
    for _ in range(_STEPS):
        log, x = np.log(t), 1 / (b0**2 * t)
        second = b1**2 * (log**2 - log - 1) + b0 * b2
        third = b1**3 * (log**3 - 2.5 * log**2 - 2 * log + 0.5) + 3 * b0 * b1 * b2 * log
        terms = (1, -b1 * log * x, second * x**2, (b0**2 * b3 / 2 - third) * x**3)
        t = (t + first * sum(terms[:loops])) / 2
    return float(scale * np.exp(-t / 2))
