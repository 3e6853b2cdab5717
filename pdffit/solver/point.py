"""A point in the space of the parameters, at which the cost has been evaluated."""

from collections.abc import Callable
from typing import Any, NamedTuple

from pdffit.numerics import Array


class Point(NamedTuple):
    parameters: Array
    residuals: Array
    derive: Callable[[], Any]
    """Returns the derivatives that the step control needs in order to go on from here."""
    chi2: float
    cost: float
    """χ² plus the prior or the regularisation."""
