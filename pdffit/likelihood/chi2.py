"""χ² of one set of data, and its derivatives, at one f."""

from typing import NamedTuple

from pdffit.likelihood.misfit import Misfit, Rows
from pdffit.numerics import Array


class Chi2At(NamedTuple):
    """`Chi2Function` makes one. The derivatives are computed on demand."""

    misfit: Misfit
    f: Array
    target: Array
    """The whitened data."""
    linear: Array
    """The residuals of the linear data, compressed."""
    nonlinear: Rows
    constant: float

    def chi2(self) -> float:
        nonlinear = self.nonlinear.values
        return float(self.linear.dot(self.linear) + nonlinear.dot(nonlinear)) + self.constant

    def gradient(self) -> Array:
        slope = self.linear.dot(self.misfit.linear.triangle)
        if self.misfit.nonlinear:
            slope += self.nonlinear.values.dot(self.nonlinear.gradient())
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
        misfit, nonlinear = self._misfit, Rows.none(f.size)
        if misfit.nonlinear:
            values, gradient = misfit.nonlinear_rows(f)
            nonlinear = Rows(values - self._nonlinear_target, gradient)
        linear = misfit.linear.triangle.dot(f) - self._compressed
        return Chi2At(misfit, f, self._target, linear, nonlinear, self._constant)
