"""From a table's stored orders to the ratio by which each variation multiplies each bin.

The renormalisation scale is varied by arithmetic alone. Let a = αs/4π at the bin's scale, â the
same at κ times that scale with the flavours held fixed, r = â/a and L = ln κ². For Born power k,

    σ(κ) = σ₀ r^k [1 + kβ₀Lâ + (kβ₁L + ½k(k+1)β₀²L²) â²] + σ₁ r^(k+1) [1 + (k+1)β₀Lâ] + σ₂ r^(k+2),

where the brackets are truncated at the bin's own order.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import polynomial

from pdffit.fk.variations import ALPHAS, ALPHAS_RANGE, FACTORS, N_ORDERS, Variations
from pdffit.numerics import Array
from pdffit.qcd.coupling import beta_coefficients, run_coupling

SCALES = ((2.0, 1.0), (0.5, 1.0), (1.0, 2.0), (1.0, 0.5), (2.0, 2.0), (0.5, 0.5))
"""The factors on the factorisation and the renormalisation scale, in the 7-point variation."""
CUBIC_TERMS = 4


class Ratios(NamedTuple):
    """Each array has the bins on its last axis."""

    values: Array
    """The table's own prediction for the reference PDF, without any C-factor."""
    by_scale: Array
    """There is a row for each of `SCALES`."""
    by_alphas: Array
    """There is a row for each of `ALPHAS`."""
    cubic: Array
    """The coefficients that `alphas_factors` takes."""


def ratios_of(stored: Variations, qcd_factors: Array | None = None) -> Ratios:
    """A QCD C-factor K counts as the next order, unless the table is NNLO already."""
    has_factor = qcd_factors is not None and stored.order + 1 < N_ORDERS
    order = stored.order + has_factor

    def completed(values: Array, couplings: Array) -> Array:
        if qcd_factors is None or not has_factor:
            return values
        return _with_next_order(stored, qcd_factors, values, couplings)

    central = completed(stored.central, stored.couplings[0])
    factorisation = {1.0: central} | {
        factor: completed(values, stored.couplings[0])
        for factor, values in zip(FACTORS, stored.by_factorisation[int(has_factor)], strict=True)
    }
    by_scale = [_renormalised(factorisation[f], r, stored, order) for f, r in SCALES]
    by_alphas = [
        each.sum(axis=0) for each in map(completed, stored.by_alphas, stored.couplings[1:])
    ]
    scale_ratios, alphas_ratios = (
        _over(np.array(v), central.sum(axis=0)) for v in (by_scale, by_alphas)
    )

    cubic: Any = polynomial.polyfit(_reduced(np.array(ALPHAS)), alphas_ratios, CUBIC_TERMS - 1)
    if ALPHAS_RANGE[0] <= stored.alphas <= ALPHAS_RANGE[1]:
        cubic[0] += 1 - alphas_factors(cubic, stored.alphas)  # The table's own αs changes nothing.
    return Ratios(stored.central.sum(axis=0), scale_ratios, alphas_ratios, cubic)


def alphas_factors(cubic: Array, alphas: float) -> Array:
    """Return the factor on each bin at any αs(MZ)."""
    return _reduced(alphas) ** np.arange(CUBIC_TERMS) @ cubic


def _reduced(alphas: Any) -> Any:
    return (alphas - ALPHAS[2]) / (ALPHAS[-1] - ALPHAS[2])


def _over(values: Array, divisor: Array) -> Array:
    """An empty bin has the ratio 1."""
    return np.divide(values, divisor, out=np.ones(values.shape), where=divisor != 0)


def _with_next_order(stored: Variations, factors: Array, values: Array, couplings: Array) -> Array:
    """Add the order that a C-factor stands for to the `values` of one evolution.

    At the central point it is (K − 1) times the orders below. Elsewhere it follows σ₀·αsⁿ or, in a
    bin that has no σ₀, the lowest order that the bin has.
    """
    power, bins = stored.order + 1, np.arange(factors.size)
    lowest = (stored.central != 0).argmax(axis=0)
    scaling = _over(values[lowest, bins], stored.central[lowest, bins])
    scaling *= _over(couplings, stored.couplings[0]) ** (power - lowest)
    completed = values.copy()
    completed[power] += (factors - 1) * stored.central.sum(axis=0) * scaling
    return completed


def _renormalised(values: Array, factor: float, stored: Variations, order: int) -> Array:
    log, k, a = 2 * np.log(factor), stored.born, stored.couplings[0] / (4 * np.pi)
    beta0, beta1, *_ = beta_coefficients(stored.n_flavours)
    with np.errstate(all="ignore"):  # Bins below the charm mass diverge, and are NaN anyway.
        varied = run_coupling(a, log, stored.n_flavours, stored.loops)
        r, born, next_to_born = _over(varied, a), 1.0, 1.0
        if order >= 1:
            born += k * beta0 * log * varied
        if order >= 2:
            born += (k * beta1 * log + k * (k + 1) / 2 * (beta0 * log) ** 2) * varied**2
            next_to_born += (k + 1) * beta0 * log * varied
        return r**k * (values[0] * born + values[1] * r * next_to_born + values[2] * r**2)
