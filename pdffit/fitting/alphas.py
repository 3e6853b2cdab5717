"""Fit αs as one more correlated source of uncertainty.

The predictions are linear in αs near the value αs⁰ to which the tables are scaled. So a wide
Gaussian prior on αs, of width s, adds v·vᵀ to the covariance C, with v = s·∂T/∂αs. A replica draws
the centre of that prior as λ, which moves its data by −v·λ, and it finds

    αs = αs⁰ + s·[λ + vᵀC⁻¹(D − T)].
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from pdffit.fk.variations import ALPHAS_RANGE
from pdffit.likelihood.predictions import Predictor
from pdffit.numerics import Array
from pdffit.store.records import Setup

PRIOR_WIDTH = 0.004
STABLE = 1e-4
"""Once αs⁰ moves by less than this, the prior's pull is far below any error."""
_FARTHEST = (0.106, 0.130)
"""αs⁰ stays in this range, outside which the cubic through the variations means nothing."""


def moved_to(setup: Setup, predictor: Predictor, bins: Array, alphas: float) -> Setup:
    """Return the setup with this αs⁰, and with ∂T/∂αs for these values of the tables' bins."""
    alphas = min(max(alphas, _FARTHEST[0]), _FARTHEST[1])
    return replace(setup, alphas=alphas, alphas_slope=predictor.alphas_slope(bins, alphas))


def alphas_warnings(value: Any, error: Any) -> Iterator[str]:
    """Say what a user must know before trusting a fitted αs. One that is fixed has no error."""
    if error is None:
        return
    if not ALPHAS_RANGE[0] <= value <= ALPHAS_RANGE[1]:
        yield (
            f"The fitted αs(MZ) = {value:.4f} has left the range from {ALPHAS_RANGE[0]} to "
            f"{ALPHAS_RANGE[1]} that the tables' variations cover. It is extrapolated."
        )
    if error > PRIOR_WIDTH / 3:
        yield (
            f"The data hardly fix αs: its error, {error:.4f}, is not small beside the prior's "
            f"width of {PRIOR_WIDTH}, which narrows it. Add data, or give `theory.alphas` a value."
        )
