"""χ² as a function of f, in whitened rows: what all replicas share."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pdffit.experiment.covariance import Covariance
from pdffit.experiment.dataset import Dataset
from pdffit.fk.contraction import Contraction, Prediction
from pdffit.numerics import Array, Mask
from pdffit.solver import LinearRows


class Rows(NamedTuple):
    values: Array
    gradient: Callable[[], Array]
    """Gives their derivative in f."""


class Penalty(NamedTuple):
    """Adds about weight·T² for each bin of a table where T is negative."""

    table: Contraction
    weight: float


class Misfit:
    """The whitened predictions are L⁻¹·T = A·f + W·T_curved(f).

    Ratios and hadronic data are curved. They come last in the factorisation, so W has their rows
    alone, and all other rows are linear in f.
    """

    def __init__(
        self,
        datasets: Sequence[Dataset],
        contractions: Sequence[Contraction],
        penalties: Sequence[Penalty],
        size: int,
    ) -> None:
        self.size, self.penalties = size, penalties
        is_curved = [not contraction.is_linear for contraction in contractions]
        self.covariance = Covariance(datasets, last=is_curved)
        self.curved = [each for each in contractions if not each.is_linear]
        self.is_curved: Mask = np.repeat(is_curved, [len(dataset) for dataset in datasets])

        blocks = [
            each(np.zeros(size)).gradient if each.is_linear else np.zeros((len(data), size))
            for each, data in zip(contractions, datasets, strict=True)
        ]
        self.a = self.covariance.whiten(np.concatenate(blocks))
        unit = np.zeros((self.is_curved.size, self.is_curved.sum()))
        unit[self.is_curved] = np.eye(unit.shape[1])
        self.w = self.covariance.whiten(unit)[self.is_curved]
        self.a_curved = self.a[self.is_curved]
        self.linear = LinearRows(self.a[~self.is_curved])

    def curved_predictions(self, f: Array) -> Prediction:
        return _stacked([contraction(f) for contraction in self.curved], f.size)

    def curved_rows(self, f: Array) -> Rows:
        values, gradient = self.curved_predictions(f)
        return Rows(
            self.a_curved.dot(f) + self.w.dot(values), lambda: self.a_curved + self.w.dot(gradient)
        )

    def bounds(self, f: Array) -> Prediction:
        """√weight·T, for the bins of all penalties."""
        scaled = [
            Prediction(*(weight**0.5 * part for part in table(f)))
            for table, weight in self.penalties
        ]
        return _stacked(scaled, f.size)

    def chi2_of(self, data: Array, rows: Mask) -> Callable[[Array], float]:
        """f → the χ² of some whitened rows, uncompressed and without the penalties."""
        target = self.covariance.whiten(data)
        straight, bent = rows & ~self.is_curved, rows[self.is_curved]
        matrix = self.a[straight]

        def chi2(f: Array) -> float:
            linear = matrix.dot(f) - target[straight]
            curved = (self.curved_rows(f).values - target[self.is_curved])[bent]
            return float(linear.dot(linear) + curved.dot(curved))

        return chi2


def _stacked(parts: Sequence[Prediction], size: int) -> Prediction:
    values, gradients = zip(Prediction(np.empty(0), np.empty((0, size))), *parts, strict=True)
    return Prediction(np.concatenate(values), np.concatenate(gradients))
