"""χ² as a function of f, in whitened rows. All replicas share it."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pdffit.experiment.covariance import covariance_of
from pdffit.experiment.dataset import Dataset, split_by_dataset
from pdffit.experiment.low_rank import Matrix
from pdffit.fk.contraction import Contraction, Prediction
from pdffit.numerics import Array, Mask
from pdffit.solver import LinearRows


class Rows(NamedTuple):
    values: Array
    gradient: Callable[[], Array]
    """Returns their derivative in f."""

    @classmethod
    def none(cls, size: int) -> "Rows":
        return cls(np.empty(0), lambda: np.empty((0, size)))


class Penalty(NamedTuple):
    """Adds about weight·T² for each bin of a table where T is negative.

    With a `limit`, it does so for limit + T and for limit − T instead.
    """

    table: Contraction
    weight: float
    limit: float | None = None

    def bounds(self, f: Array) -> Prediction:
        values, gradient = self.table(f)
        if self.limit is not None:
            values = self.limit + np.concatenate([values, -values])
            gradient = np.vstack([gradient, -gradient])
        return Prediction(self.weight**0.5 * values, self.weight**0.5 * gradient)


class Misfit:
    """The whitened predictions are L⁻¹·T = A·f + W·T_nonlinear(f).

    Ratios and hadronic data are nonlinear. They come last in the factorisation, so W has their rows
    alone, and all other rows are linear in f. Each row of `theory_errors` is a further
    correlated uncertainty of all the points.
    """

    def __init__(
        self,
        datasets: Sequence[Dataset],
        contractions: Sequence[Contraction],
        penalties: Sequence[Penalty],
        size: int,
        theory_errors: Matrix | None = None,
    ) -> None:
        self.size, self.penalties = size, penalties
        is_nonlinear = [not contraction.is_linear for contraction in contractions]
        self.covariance = covariance_of(datasets, last=is_nonlinear)
        if theory_errors is not None:
            self.covariance = self.covariance.plus(theory_errors.T)
        self.nonlinear = [each for each in contractions if not each.is_linear]
        self.has_two_hadrons = any(each.has_two_hadrons for each in contractions)
        self.is_nonlinear: Mask = np.repeat(is_nonlinear, [len(dataset) for dataset in datasets])

        tables, rows = np.zeros((self.is_nonlinear.size, size)), np.arange(self.is_nonlinear.size)
        for each, own in zip(contractions, split_by_dataset(datasets, rows), strict=True):
            if each.is_linear:
                tables[own] = each(np.zeros(size)).gradient
        self.a = self.covariance.whiten(tables)
        del tables
        unit = np.zeros((self.is_nonlinear.size, self.is_nonlinear.sum()))
        unit[self.is_nonlinear] = np.eye(unit.shape[1])
        self.w = self.covariance.whiten(unit)[self.is_nonlinear]
        self.a_nonlinear = self.a[self.is_nonlinear]
        self.linear = LinearRows(self.a[~self.is_nonlinear] if self.nonlinear else self.a)

    def nonlinear_predictions(self, f: Array) -> Prediction:
        return _stacked([contraction(f) for contraction in self.nonlinear], f.size)

    def nonlinear_rows(self, f: Array) -> Rows:
        return self.whitened_rows(f, self.nonlinear_predictions(f))

    def whitened_rows(self, f: Array, nonlinear: Prediction) -> Rows:
        values, gradient = nonlinear
        return Rows(
            self.a_nonlinear.dot(f) + self.w.dot(values),
            lambda: self.a_nonlinear + self.w.dot(gradient),
        )

    def bounds(self, f: Array) -> Prediction:
        """Return √weight·T, for the bins of all penalties."""
        return _stacked([penalty.bounds(f) for penalty in self.penalties], f.size)

    def chi2_of(self, data: Array, rows: Mask) -> Callable[[Array], float]:
        """Return the χ² of some whitened rows as a function of f, without the penalties."""
        target = self.covariance.whiten(data)
        linear_rows, nonlinear_rows = rows & ~self.is_nonlinear, rows[self.is_nonlinear]
        matrix = self.a[linear_rows]

        def chi2(f: Array) -> float:
            linear = matrix.dot(f) - target[linear_rows]
            nonlinear = (self.nonlinear_rows(f).values - target[self.is_nonlinear])[nonlinear_rows]
            return float(linear.dot(linear) + nonlinear.dot(nonlinear))

        return chi2


def _stacked(parts: Sequence[Prediction], size: int) -> Prediction:
    values, gradients = zip(Prediction(np.empty(0), np.empty((0, size))), *parts, strict=True)
    return Prediction(np.concatenate(values), np.concatenate(gradients))


class Chi2At(NamedTuple):
    """`Chi2Function` makes one. The derivatives are computed on demand."""

    misfit: Misfit
    f: Array
    target: Array
    """The whitened data."""
    linear: Array
    """The residuals of the linear data, compressed."""
    nonlinear: Rows
    slopes: Array
    """∂T/∂f of the nonlinear data. The gradient is far cheaper if these are not whitened first."""
    constant: float

    def chi2(self) -> float:
        nonlinear = self.nonlinear.values
        return float(self.linear.dot(self.linear) + nonlinear.dot(nonlinear)) + self.constant

    def gradient(self) -> Array:
        slope = self.linear.dot(self.misfit.linear.triangle)
        if self.misfit.nonlinear:
            own = self.nonlinear.values
            slope += own.dot(self.misfit.a_nonlinear) + own.dot(self.misfit.w).dot(self.slopes)
        return 2 * slope

    def residuals(self) -> Array:
        residuals = self.misfit.a.dot(self.f) - self.target
        residuals[self.misfit.is_nonlinear] = self.nonlinear.values
        return residuals

    def jacobian(self) -> Array:
        jacobian = self.misfit.a.copy()
        jacobian[self.misfit.is_nonlinear] = self.nonlinear.gradient()
        return jacobian


class Chi2Function:
    def __init__(self, misfit: Misfit, data: Array) -> None:
        self._misfit, self._target = misfit, misfit.covariance.whiten(data)
        self._nonlinear_target = self._target[misfit.is_nonlinear]
        self._compressed, self._constant = misfit.linear.compress(
            self._target[~misfit.is_nonlinear]
        )

    def __call__(self, f: Array) -> Chi2At:
        misfit, nonlinear, slopes = self._misfit, Rows.none(f.size), np.empty((0, f.size))
        if misfit.nonlinear:
            predicted = misfit.nonlinear_predictions(f)
            values, gradient = misfit.whitened_rows(f, predicted)
            nonlinear, slopes = Rows(values - self._nonlinear_target, gradient), predicted.gradient
        linear = misfit.linear.triangle.dot(f) - self._compressed
        return Chi2At(misfit, f, self._target, linear, nonlinear, slopes, self._constant)
