"""Data moved by the correlated systematics that a fit implies.

With C = U + B·Bᵀ, where U holds the uncorrelated and the statistical errors, the best nuisance
parameters for the residuals r = data − theory are Bᵀ·C⁻¹·r. What they leave of r is U·C⁻¹·r.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdffit.experiment.covariance import covariance_of
from pdffit.experiment.dataset import Dataset, split_by_dataset
from pdffit.numerics import Array


class Shifted(NamedTuple):
    values: Array
    sigma: Array
    """The part of the uncertainty that the shifts leave."""
    is_shifted: bool
    penalty: float = 0.0
    """The sum of the squared shifts, in σ, which is the part of χ² that the points do not show."""

    @property
    def caption(self) -> str:
        if self.is_shifted:
            return "The dots are shifted by the fitted systematics, and show the other errors."
        return "The data show their total errors."


def shifted_data(datasets: Sequence[Dataset], theory: Array) -> list[Shifted]:
    """A dataset stays as it is if it has no correlated source, or a point with no other."""
    data = np.concatenate([dataset.values for dataset in datasets])
    weighted = covariance_of(datasets).solve(data - theory)
    parts = zip(datasets, *(split_by_dataset(datasets, v) for v in (theory, weighted)), strict=True)
    return [_shifted(*part) for part in parts]


def _shifted(dataset: Dataset, theory: Array, weighted: Array) -> Shifted:
    own = np.array([not source.correlated for source in dataset.sources], dtype=bool)
    alone = own | np.array([s.statistical and not s.shared_as for s in dataset.sources], dtype=bool)
    variance, linked = (dataset.shifts[:, alone] ** 2).sum(axis=1), dataset.shifts[:, alone & ~own]
    left = (dataset.shifts[:, own] ** 2).sum(axis=1) * weighted + linked @ (weighted @ linked)
    if dataset.matrix is not None:
        variance, left = variance + np.diag(dataset.matrix), left + dataset.matrix @ weighted
    if alone.all() or not (variance > 0).all():
        return Shifted(dataset.values, dataset.sigma, False)
    penalty = (dataset.values - theory - left) @ weighted
    return Shifted(theory + left, np.sqrt(variance), True, float(penalty))
