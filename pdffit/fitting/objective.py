"""χ² of a card as a function of the model's parameters, for users' own minimisers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pdffit.errors import InputError, choices
from pdffit.fitting.problem import Problem
from pdffit.likelihood.misfit import Chi2At, Chi2Function
from pdffit.model.functions import FittedPDF, Model, evaluate
from pdffit.network import Evaluator
from pdffit.numerics import Array
from pdffit.pdf.flavours import named_rows


class _Evaluation(NamedTuple):
    """What is computed at one θ. A minimiser usually asks for several things there."""

    key: bytes
    of_f: Chi2At
    derive: Callable[[], Array]
    """Returns ∂f/∂θ, with the shape (parameters, f)."""


class Objective:
    """χ² of one replica's data and its derivatives, as `pdffit.objective` returns them.

    θ holds the form's weights, which for a network go layer by layer, and then any fitted
    exponents: α of each flavour, then β. Sum rules are imposed by normalisation. χ² is that of the
    data alone, with the covariance matrix of the fit and its `weights`. It has no prior and no
    positivity penalty. Nor has it the fit's `tolerance` T, with which one standard deviation is
    Δχ² = T².
    """

    def __init__(
        self, problem: Problem, start: FittedPDF, data: Array, basis: Array, tolerance: float = 1.0
    ) -> None:
        settings = problem.settings
        self._predictor, self._basis = problem.predictor, basis
        self._model = Model(settings.model, problem.predictor.x)
        self._evaluate = Evaluator(self._model, settings.minimiser.derivatives)
        self._start, self._constants = start, self._model.constants(start)
        self._size = self._model.n_parameters
        self._chi2, self._n_data = Chi2Function(problem.misfit, data), data.size
        self._last: _Evaluation | None = None
        self.tolerance = tolerance

    def __repr__(self) -> str:
        return f"<Objective: {self._n_data} points, {self._size} parameters>"

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_last": None}  # A sampler may send this object to its workers.

    @property
    def start(self) -> Array:
        """The parameters θ from which pdffit's own fit of this replica starts."""
        return self._model.parameters(self._start)

    def chi2(self, theta: ArrayLike) -> float:
        """Return χ², which is the sum of the squares of the residuals."""
        return self._at(theta).of_f.chi2()

    def gradient(self, theta: ArrayLike) -> Array:
        """Return ∂χ²/∂θ."""
        at = self._at(theta)
        return at.derive().dot(at.of_f.gradient())

    def residuals(self, theta: ArrayLike) -> Array:
        """Return the whitened residuals, one for each point."""
        return self._at(theta).of_f.residuals()

    def jacobian(self, theta: ArrayLike) -> Array:
        """Return the derivative of the residuals, with the shape (points, parameters)."""
        at = self._at(theta)
        return at.of_f.jacobian() @ at.derive().T

    def predictions(self, theta: ArrayLike) -> Array:
        """Return the prediction for each point, in the order of the card's datasets."""
        return self._predictor(self._at(theta).of_f.f)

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
        parameters, last, size = self._checked(theta), self._last, self._predictor.size
        key = parameters.tobytes()
        if last is not None and last.key == key:
            return last
        values, derive = self._evaluate(parameters, self._constants)
        self._last = last = _Evaluation(key, self._chi2(values[:size]), lambda: derive()[:, :size])
        return last
