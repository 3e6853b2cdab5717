"""χ² per point of a prediction, for each dataset and for all of them together."""

from collections.abc import Sequence
from typing import NamedTuple

from pdffit.experiment.covariance import Covariance
from pdffit.experiment.dataset import Dataset, split_by_dataset
from pdffit.numerics import Array


class Chi2(NamedTuple):
    total: float
    """This includes the correlations between the datasets."""
    by_dataset: list[float]


class Goodness:
    """Factorises the experimental covariance matrices once, for any number of predictions."""

    def __init__(self, datasets: Sequence[Dataset]) -> None:
        self._datasets, self.covariance = datasets, Covariance(datasets)
        self._own = [Covariance([dataset]) for dataset in datasets]

    def __call__(self, differences: Array) -> Chi2:
        """`differences` are the predictions less the data."""
        parts = zip(self._own, split_by_dataset(self._datasets, differences), strict=True)
        by_dataset = [float(own.chi2(part)) / part.size for own, part in parts]
        return Chi2(float(self.covariance.chi2(differences)) / differences.size, by_dataset)
