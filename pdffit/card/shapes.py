"""The physical basis: valence, sea and charm shapes, and the matrix from them to the flavours.

A prior that is centred on zero for T8 and T15 expects as much strange and charm as up and down, so
valence quarks leak into those wherever no data forbid it. These shapes keep them apart.
"""

from collections.abc import Sequence

import numpy as np

from pdffit.numerics import Array

USUAL_RANGES = {
    "g": ((0.9, 1.2), (1.5, 5.0)),
    "uv": ((0.4, 0.7), (1.5, 3.0)),  # u − ū
    "dv": ((0.4, 0.7), (1.5, 4.0)),  # d − d̄
    "sea": ((1.05, 1.2), (1.0, 10.0)),  # 2(ū + d̄) + s + s̄
    "dbar-ubar": ((0.3, 1.0), (1.0, 10.0)),
    "sea8": ((0.8, 1.0), (1.0, 10.0)),  # ū + d̄ − s − s̄, which keeps T8 integrable
    "s-": ((0.4, 0.7), (1.0, 10.0)),  # s − s̄
    "c+": ((0.5, 1.0), (1.0, 7.0)),  # c + c̄
}
"""The ranges of α and β of each shape, in the order of the form's outputs."""
LIGHT_SEA = ("sea", "dbar-ubar", "sea8", "s-")
"""In each replica, these have β at the same share of their ranges."""

_FLAVOURS = {
    "g": {"g": 1},
    "Sigma": {"uv": 1, "dv": 1, "sea": 1, "c+": 1},
    "V": {"uv": 1, "dv": 1, "s-": 1},
    "V3": {"uv": 1, "dv": -1},
    "V8": {"uv": 1, "dv": 1, "s-": -2},
    "T3": {"uv": 1, "dv": -1, "dbar-ubar": -2},
    "T8": {"uv": 1, "dv": 1, "sea8": 2},
    "T15": {"uv": 1, "dv": 1, "sea": 1, "c+": -3},
}


def shapes_for(flavours: Sequence[str]) -> list[str]:
    """Name the shapes that span these flavours."""
    if {*flavours, "T15"} != set(_FLAVOURS):
        raise ValueError(
            f"shapes need the flavours {', '.join([*_FLAVOURS][:-1])}, and T15 for a fitted charm. "
            "List those under `flavours`, or give `exponents` instead"
        )
    return [*USUAL_RANGES][: len(set(flavours))]


def mixing(flavours: Sequence[str]) -> Array:
    """Return the matrix (flavours, shapes) that takes the shapes to the evolution basis."""
    shapes = shapes_for(flavours)
    return np.array([[_FLAVOURS[name].get(each, 0.0) for each in shapes] for name in flavours])


def check_integrable(name: str, alpha: float, beta: float) -> None:
    """Refuse a shape whose highest α or lowest β leaves its moment infinite."""
    if name in ("uv", "dv", "s-") and alpha >= 1:
        raise ValueError(f"{name}: the quark number is not integrable. Keep `alpha` below 1")
    if name in ("dbar-ubar", "sea8") and alpha > 1:
        raise ValueError(f"{name}: T3 and T8 must be integrable. Keep `alpha` at 1 or below")
    if alpha >= 2:
        raise ValueError(f"{name}: the momentum is not integrable. Keep `alpha` below 2")
    if beta <= -1:
        raise ValueError(f"{name}: the factor is not integrable at x = 1. Keep `beta` above −1")
