"""Where two fits with paired replicas differ most, and whether that is more than noise."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from pdffit.analysis.comparison import Quantities
from pdffit.analysis.paired import Estimate, is_significant, log_error_ratio, shift_of_mean
from pdffit.numerics import Mask
from pdffit.pdf.kinds import Kind

NEGLIGIBLE = {"error_ratio": 0.02, "shift": 0.1}
"""A change of the error by this share, or a shift by this many σ, is not worth reporting."""


def headline_range(kind: Kind) -> tuple[float, float]:
    """Return the range in which the largest changes are looked for. Data usually constrain it."""
    return max(1e-3, kind.lowest_shown), 0.5


def headline_text(kind: Kind) -> str:
    low, high = headline_range(kind)
    return f"{low:g} < {kind.variable} < {high:g}"


def largest_changes(
    partons: Mapping[float, Quantities], kind: Kind, expected: int = 0
) -> dict[str, Any]:
    """Search all partons and scales. A significant change goes before a larger one that is not.

    `expected` is 1 if the errors should grow, and −1 if they should shrink.
    """
    along = next(iter(partons.values())).along
    low, high = headline_range(kind)
    inside = (low <= along) & (along <= high)
    places = [
        (q, name, x) for q, each in partons.items() for name in each.names for x in along[inside]
    ]
    before, after = (
        np.hstack([values[..., inside].reshape(len(values), -1) for values in side])
        for side in zip(*(each.replicas.values() for each in partons.values()), strict=True)
    )
    logs, shifts = log_error_ratio(before, after), shift_of_mean(before, after)

    def largest(estimate: Estimate, is_real: Mask) -> dict[str, Any]:
        sizes = np.nan_to_num(abs(estimate.value)) * (is_real if is_real.any() else 1.0)
        (q, parton, x), ratio = places[at := int(sizes.argmax())], float(np.exp(logs.value[at]))
        return {"parton": parton, "q": q, "x": float(x), "is_significant": bool(is_real[at])} | {
            "error_ratio": ratio,
            "noise": ratio * float(logs.noise[at]),
            "shift": float(shifts.value[at]),
            "shift_noise": float(shifts.noise[at]),
        }

    estimates = {"error_ratio": logs, "shift": shifts}
    is_real = {
        key: is_significant(each) & (abs(each.value) > NEGLIGIBLE[key])
        for key, each in estimates.items()
    }
    is_odd = is_real["error_ratio"] & (logs.value * expected < 0)
    return {
        "expected_errors": {-1: "smaller", 0: None, 1: "larger"}[expected],
        "largest_changes": {key: largest(each, is_real[key]) for key, each in estimates.items()},
        "unexpected_change": largest(logs, is_odd) if is_odd.any() else None,
    }


def place_text(found: Mapping[str, Any], kind: Kind) -> str:
    """Say where one of the largest changes is."""
    place = f"{kind.variable} = {found['x']:.2g} and Q = {found['q']:.4g} GeV"
    return f"{kind.prefix}{found['parton']} at {place}"
