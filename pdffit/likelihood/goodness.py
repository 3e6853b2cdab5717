"""χ² per point of a prediction, for each dataset and for all of them together."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pdffit.experiment.covariance import Covariance, covariance_of
from pdffit.experiment.dataset import Dataset, split_by_dataset
from pdffit.experiment.low_rank import Matrix, acting_columns
from pdffit.likelihood.missing_orders import Sources
from pdffit.likelihood.nuisances import Nuisances, nuisances_of
from pdffit.numerics import Array


class Chi2(NamedTuple):
    total: float
    """χ²/N of all points, with the correlations between the datasets."""
    by_dataset: list[float]


class Goodness:
    """Factorises the experimental covariance matrices once, for any number of predictions."""

    def __init__(self, datasets: Sequence[Dataset]) -> None:
        self._datasets, self.covariance = datasets, covariance_of(datasets)
        self._own = [covariance_of([dataset]) for dataset in datasets]

    def __call__(self, differences: Array, shifts: Matrix | None = None) -> Chi2:
        """`differences` are the predictions less the data.

        Each row of `shifts` is a further correlated error, of the PDFs or of the theory. If one of
        them is not known, neither is χ².
        """
        shifts = np.empty((0, differences.size)) if shifts is None else shifts
        if np.isnan(shifts.sum()):
            return Chi2(np.nan, [np.nan] * len(self._own))
        parts = split_by_dataset(self._datasets, np.arange(differences.size))
        by_dataset = [
            _per_point(
                own, differences[rows], acting_columns(shifts[:, rows[0] : rows[-1] + 1].T)[1]
            )
            for own, rows in zip(self._own, parts, strict=True)
        ]
        return Chi2(_per_point(self.covariance, differences, shifts.T), by_dataset)

    def nuisances(self, prediction: Array, theory: Sources | None = None) -> Nuisances:
        return nuisances_of(self._datasets, prediction, theory, covariance=self.covariance)

    def own_nuisances(self, prediction: Array, theory: Sources | None = None) -> list[Nuisances]:
        """Fit the shifts to each dataset alone, as its own χ² knows nothing of the others."""
        found, parts = [], split_by_dataset(self._datasets, np.arange(prediction.size))
        for dataset, own, rows in zip(self._datasets, self._own, parts, strict=True):
            acting = theory.at(slice(rows[0], rows[-1] + 1)) if theory else None
            found.append(nuisances_of([dataset], prediction[rows], acting, covariance=own))
        return found


def _per_point(covariance: Covariance, differences: Array, columns: Matrix) -> float:
    return float(covariance.plus(columns).chi2(differences)) / differences.size
