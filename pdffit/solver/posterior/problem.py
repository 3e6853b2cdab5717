"""What the solver minimises: |r(u)|² + |min(z(u), 0)|² + constant + |u|².

r are residuals, z are quantities that should not be negative, and |u|² is the prior.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

from pdffit.numerics import Array


class Expansion(NamedTuple):
    """The problem near one point."""

    values: Array
    """r, followed by z."""
    n_bounds: int
    """The length of z."""
    constant: float
    nearby: Callable[[Array], Array]
    """Returns the values at another u. It may be approximate, if that makes it cheap."""
    jacobian: Callable[[Array], Array]
    """Returns the derivative of `nearby` at u, with the shape (values, parameters)."""
    by_product: Any = None
    """Whatever else the caller computed at this point, and wants back at the minimum."""


@dataclass(frozen=True)
class Posterior:
    expand: Callable[[Array], Expansion]
    tolerance: float
    """The solver stops when an undamped step is predicted to gain less than this."""
    linear: slice
    """The parameters in which `nearby` is linear. They are not damped."""
    warm_up: "Posterior | None" = None
    """A cheaper problem with a minimum nearby. It ends once a step gains below its tolerance."""
