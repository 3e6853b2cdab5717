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
"""These are in GeV. The first stands for Q0."""
_X_RANGE = (1e-5, 0.7)
_SHARE_OF_DATA = 0.5


class Components(NamedTuple):
    directions: Array
    """The columns V of all n − 1 components, with the most important one first."""
    shares: Array
    """The share of the variance that each holds, averaged over the quantities."""

    def members(self, values: Array, count: int) -> Array:
        """Return the mean and `count` members, from values with the replicas on the first axis."""
        mean, weights = values.mean(axis=0), self.directions[:, :count] / np.sqrt(len(values) - 1)
        return np.concatenate([mean[None], mean + np.tensordot(weights, values - mean, (0, 0))])

    def losses(self, quantities: Array) -> Array:
        """Return by what share each quantity's error is too small with 1, 2, … components."""
        kept = np.cumsum((self.directions.T @ _unit_shifts(quantities)) ** 2, axis=0)
        return (1 - np.sqrt(kept)).clip(min=0)


def typical_partons(values: Array, q: Array) -> Array:
    """Pick what a set is used for from x·f, which has the shape (replicas, X_KNOTS, q, partons)."""
    scales = np.unique(abs(q[:, None] - _SCALES).argmin(axis=0))
    partons = values[:, (_X_RANGE[0] <= X_KNOTS) & (_X_RANGE[1] >= X_KNOTS)][:, :, scales]
    quarks, antiquarks = partons[..., 7:10], partons[..., 5:2:-1]  # These are d, u and s.
    return np.concatenate([partons, quarks - antiquarks, np.diff(antiquarks)], axis=-1)


def principal_components(partons: Array, predictions: Array) -> Components:
    """Both arrays have the replicas on their first axis."""
    gram = _SHARE_OF_DATA * _gram(predictions) + (1 - _SHARE_OF_DATA) * _gram(partons)
    variances, directions = (part[..., :0:-1] for part in eigh(gram))
    # Rounding would decide each sign, and a prediction that is not linear depends on it.
    directions = directions * np.sign(
        directions[abs(directions).argmax(axis=0), np.arange(variances.size)]
    )
    return Components(directions, variances / gram.trace())


def _gram(quantities: Array) -> Array:
    """Return a matrix over the replicas with trace 1, in which all quantities weigh the same."""
    units = _unit_shifts(quantities)
    return units @ units.T / max(units.shape[1], 1)


def _unit_shifts(quantities: Array) -> Array:
    """Return the replicas' shifts from the mean, with unit length, for all that varies."""
    shifts = (quantities - quantities.mean(axis=0)).reshape(len(quantities), -1)
    lengths = np.linalg.norm(shifts, axis=0)
    return shifts[:, lengths > 0] / lengths[lengths > 0]
