"""A symmetric Hessian set from replicas, by their principal components.

Member k is the mean plus Σ_r V_rk·(replica r − mean)/√(n − 1), for orthonormal columns V. With all
n − 1 of them, the covariance of anything linear is exactly that of the replicas. Fewer are chosen
to keep most of the spread of what a set is used for, each quantity in units of its own spread.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from pdffit.numerics import Array
from pdffit.qcd.tabulate import X_KNOTS

_SCALES = (0.0, 10.0, 100.0, 1000.0)
"""GeV. The first stands for Q0."""
_X_RANGE = (1e-5, 0.7)
_SHARE_OF_DATA = 0.5


class Components(NamedTuple):
    members: Array
    """The mean, then one for each component."""
    kept: float
    """The share of the variance, averaged over the quantities."""


def principal_components(values: Array, q: Array, predictions: Array, count: int) -> Components:
    """`values` is x·f (replicas, X_KNOTS, q, partons), and `predictions` (replicas, points)."""
    scales = np.unique(abs(q[:, None] - _SCALES).argmin(axis=0))
    partons = values[:, (_X_RANGE[0] <= X_KNOTS) & (_X_RANGE[1] >= X_KNOTS)][:, :, scales]
    quarks, antiquarks = partons[..., 7:10], partons[..., 5:2:-1]  # d, u and s
    differences = (quarks - antiquarks, np.diff(antiquarks))
    functions = np.concatenate([partons, *differences], axis=-1)
    gram = _SHARE_OF_DATA * _gram(predictions) + (1 - _SHARE_OF_DATA) * _gram(functions)
    variances, directions = (part[..., ::-1][..., :count] for part in eigh(gram))
    mean = values.mean(axis=0)
    shifts = np.tensordot(directions / np.sqrt(len(values) - 1), values - mean, (0, 0))
    return Components(np.concatenate([mean[None], mean + shifts]), variances.sum() / gram.trace())


def _gram(quantities: Array) -> Array:
    """(replicas, replicas), with trace 1, and the same weight for each quantity that varies."""
    shifts = (quantities - quantities.mean(axis=0)).reshape(len(quantities), -1)
    lengths = np.linalg.norm(shifts, axis=0)
    units = shifts[:, lengths > 0] / lengths[lengths > 0]
    return units @ units.T / max(units.shape[1], 1)
