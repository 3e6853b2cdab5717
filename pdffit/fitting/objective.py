"""χ² of a card as a function of the model's parameters, for users' own minimisers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdffit.errors import InputError, choices
from pdffit.fitting.problem import Problem
from pdffit.likelihood.misfit import Rows
from pdffit.model.functions import FittedPDF, Model, evaluate
from pdffit.network import Evaluator
from pdffit.numerics import Array
from pdffit.pdf.flavours import named_rows


class _Evaluation(NamedTuple):
    """What is computed at one θ. A minimiser usually asks for several things there."""

    key: bytes
    f: Array
    derive: Callable[[], Array]
    """Returns ∂f/∂θ, with the shape (parameters, f)."""
    linear: Array
    """The residuals of the linear data, compressed."""
    nonlinear: Rows


class Objective:
    """χ² of one replica's data and its derivatives, as `pdffit.objective` returns them.

    θ holds the form's weights, which for a network go layer by layer, and then any fitted
    exponents: α of each flavour, then β. Sum rules are imposed by normalisation. χ² is that of the
    data alone, with the covariance matrix of the fit: it has no prior and no positivity penalty.
    Nor has it the fit's `tolerance` T, with which one standard deviation is Δχ² = T².
    """

    def __init__(
        self, problem: Problem, start: FittedPDF, data: Array, basis: Array, tolerance: float = 1.0
    ) -> None:
        settings, misfit = problem.settings, problem.misfit
        self._predictor, self._misfit, self._basis = problem.predictor, misfit, basis
        self._model = Model(settings.model, problem.predictor.x)
        self._evaluate = Evaluator(self._model, settings.minimiser.derivatives)
        self._start, self._constants = start, self._model.constants(start)
        self._size = self._model.n_parameters
        self._target = misfit.covariance.whiten(data)
        self._nonlinear_target = self._target[misfit.is_nonlinear]
        self._compressed, self._constant = misfit.linear.compress(
            self._target[~misfit.is_nonlinear]
        )
        self._last: _Evaluation | None = None
        self.tolerance = tolerance

    def __repr__(self) -> str:
        return f"<Objective: {self._target.size} points, {self._size} parameters>"

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_last": None}  # A sampler may send this object to its workers.

    @property
    def start(self) -> Array:
        """The parameters θ from which pdffit's own fit of this replica starts."""
        return self._model.parameters(self._start)

    def chi2(self, theta: ArrayLike) -> float:
        """Return χ², which is the sum of the squares of the residuals."""
        at = self._at(theta)
        nonlinear = at.nonlinear.values
        return float(at.linear.dot(at.linear) + nonlinear.dot(nonlinear)) + self._constant

    def gradient(self, theta: ArrayLike) -> Array:
        """Return ∂χ²/∂θ."""
        at = self._at(theta)
        slope = at.linear.dot(self._misfit.linear.triangle)
        if self._misfit.nonlinear:
            slope += at.nonlinear.values.dot(at.nonlinear.gradient())
        return at.derive().dot(2 * slope)

    def residuals(self, theta: ArrayLike) -> Array:
        """Return the whitened residuals, one for each point."""
        at = self._at(theta)
        residuals = self._misfit.a.dot(at.f) - self._target
        residuals[self._misfit.is_nonlinear] = at.nonlinear.values
        return residuals

    def jacobian(self, theta: ArrayLike) -> Array:
        """Return the derivative of the residuals, with the shape (points, parameters)."""
        at = self._at(theta)
        slopes = at.derive().T
        jacobian = self._misfit.a @ slopes
        jacobian[self._misfit.is_nonlinear] = at.nonlinear.gradient() @ slopes
        return jacobian

    def predictions(self, theta: ArrayLike) -> Array:
        """Return the prediction for each point, in the order of the card's datasets."""
        return self._predictor(self._at(theta).f)

    def xf(self, theta: ArrayLike, flavour: str, x: ArrayLike) -> Array:
        """Return x·f at Q0 of a parton, such as "g", or of a member of the evolution basis."""
        card, points = self._model.card, np.asarray(x, dtype=float)
        if flavour not in (rows := named_rows(self._basis)):
            raise InputError(f"The model has no flavour {flavour!r}. {choices(str(flavour), rows)}")
        if not ((points > 0) & (points <= 1)).all():
            raise InputError("x must be above 0 and at most 1.")
        function = self._model.function(self._checked(theta), self._start)
        return (rows[flavour] @ evaluate(card, [function], points.ravel())[0]).reshape(points.shape)

    def _checked(self, theta: ArrayLike) -> Array:
        parameters = np.array(theta, dtype=float)
        if parameters.shape != (self._size,):
            raise InputError(
                f"θ has the shape {parameters.shape}. Give {self._size} numbers, as `start` has."
            )
        return parameters

    def _at(self, theta: ArrayLike) -> _Evaluation:
        parameters, last, misfit = self._checked(theta), self._last, self._misfit
        key = parameters.tobytes()
        if last is not None and last.key == key:
            return last
        values, derive = self._evaluate(parameters, self._constants)
        f, nonlinear = values[: misfit.size], Rows.none(misfit.size)
        if misfit.nonlinear:
            nonlinear = misfit.nonlinear_rows(f)
            nonlinear = nonlinear._replace(values=nonlinear.values - self._nonlinear_target)
        linear = misfit.linear.triangle.dot(f) - self._compressed
        self._last = last = _Evaluation(
            key, f, lambda: derive()[:, : misfit.size], linear, nonlinear
        )
        return last
