"""The few directions of a Gaussian that hold its errors, for the members of a Hessian set."""

from collections.abc import Sequence

import numpy as np

from pdffit.numerics import Array, thin_svd

_LOSS = 1e-3
"""No quantity's error is too small by more than this share."""


def leading_directions(groups: Sequence[Array]) -> Array:
    """Return orthonormal rows, the principal components of some quantities that are linear in z.

    z is a unit Gaussian, and each group has the slopes (z, quantities). Each quantity counts in
    units of its own error, so those that the data fix well keep theirs too.
    """
    slopes = np.hstack(groups)
    errors = np.linalg.norm(slopes, axis=0)
    left, values, right = thin_svd(slopes[:, errors > 0] / errors[errors > 0])
    kept = np.sqrt(np.cumsum((values[:, None] * right) ** 2, axis=0).min(axis=1))
    directions = left[:, : 1 + int((kept < 1 - _LOSS).sum())].T
    # Rounding would decide which member of each pair comes first.
    largest = np.take_along_axis(directions, abs(directions).argmax(axis=1)[:, None], axis=1)
    return directions * np.sign(largest)
