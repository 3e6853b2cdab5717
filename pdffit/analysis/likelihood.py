"""χ² of a card as a function of x·f, for a model that is the user's own."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pdffit.analysis.sources import SourceLike, open_source
from pdffit.errors import InputError
from pdffit.fitting.problem import Problem
from pdffit.likelihood.chi2 import Chi2At, Chi2Function
from pdffit.numerics import Array
from pdffit.pdf.flavours import EVOLUTION


class Likelihood:
    """What `pdffit.load_likelihood` returns. Its argument f has the shape (`flavours`, `x`).

    f holds x·f of those members of the evolution basis, at the scale `q0` in GeV. The other
    members follow from them as in a fit. χ² is that of the central `data`, at the best values of
    any theory parameters. It has no sum rules and no positivity penalty. Nor has it the fit's
    `tolerance` T, with which one standard deviation is Δχ² = T².
    """

    def __init__(self, problem: Problem, tolerance: float) -> None:
        self._predictor, self._covariance = problem.predictor, problem.misfit.covariance
        self.flavours, self.q0 = list(self._predictor.flavours), self._predictor.q0
        self.x, self.data = self._predictor.x.copy(), problem.central_data(0).copy()
        self.tolerance, self._shape = tolerance, (len(self.flavours), self.x.size)
        self._chi2, self._last = Chi2Function(problem.misfit, self.data), list[Chi2At]()

    def __repr__(self) -> str:
        return f"<Likelihood: {self.data.size} points, f of shape {self._shape}>"

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_last": []}  # A sampler may send this object to its workers.

    @cached_property
    def covariance(self) -> Array:
        """The covariance matrix, with t0, missing orders and the theory parameters' priors."""
        return self._covariance.matrix()

    def chi2(self, f: ArrayLike) -> float:
        """Return χ², which is the sum of the squares of the residuals."""
        return self._at(f).chi2()

    def gradient(self, f: ArrayLike) -> Array:
        """Return ∂χ²/∂f, with the shape of f."""
        return self._at(f).gradient().reshape(self._shape)

    def residuals(self, f: ArrayLike) -> Array:
        """Return the whitened residuals, one for each point."""
        return self._at(f).residuals()

    def jacobian(self, f: ArrayLike) -> Array:
        """Return the derivative of the residuals, with the shape (points, flavours, x)."""
        return self._at(f).jacobian().reshape(-1, *self._shape)

    def predictions(self, f: ArrayLike) -> Array:
        """Return the prediction for each point, at the centres of the theory parameters' priors."""
        return self._predictor(self._checked(f))

    def values_of(self, source: SourceLike) -> Array:
        """Return the mean f of a fit, an LHAPDF set or any object with `xfxQ`."""
        opened = open_source(source)
        return opened.best(opened.for_tables(self.x, self.q0))[
            [*map(EVOLUTION.index, self.flavours)]
        ]

    def _checked(self, f: ArrayLike) -> Array:
        values = np.array(f, dtype=float)
        if values.shape != self._shape:
            raise InputError(
                f"f has the shape {values.shape}. Give it as (flavours, x) = {self._shape}."
            )
        return values.ravel()

    def _at(self, f: ArrayLike) -> Chi2At:
        """A minimiser usually asks for several things at one f, which one pass then serves."""
        values, last = self._checked(f), self._last
        if not (last and np.array_equal(values, last[0].f)):
            self._last = last = [self._chi2(values)]
        return last[0]
