"""χ² of a card as a function of x·f, for a model that is the user's own."""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from pdffit.errors import InputError
from pdffit.fitting.problem import Problem
from pdffit.fitting.records import Definition
from pdffit.likelihood.misfit import Chi2At, Chi2Function
from pdffit.likelihood.parameters import ALPHAS_NAME
from pdffit.numerics import Array
from pdffit.pdf.kinds import check_kind
from pdffit.results.columns import as_frame, data_columns
from pdffit.results.partons import rotation_of
from pdffit.sources.evolved import NODES, Tabulated
from pdffit.sources.opening import SourceLike, open_source
from pdffit.sources.unstored import EvolvedPDF

if TYPE_CHECKING:
    import pandas as pd


class Likelihood:
    """What `pdffit.load_likelihood` returns. Its argument f has the shape (`flavours`, `x`).

    f holds x·f of those members of the evolution basis, at the scale `q0` in GeV. The other
    members follow from them as in a fit. χ² is that of `data`, which may be replaced, at the best
    values of any theory parameters. It has no sum rules and no positivity penalty. Nor has it
    the fit's `tolerance` T, with which one standard deviation is Δχ² = T².
    """

    def __init__(self, problem: Problem, tolerance: float, definition: Definition) -> None:
        self._problem, self._predictor = problem, problem.predictor
        self._points, self._kind = data_columns(definition.datasets), definition.card.kind
        self._rotation = rotation_of(definition.card.basis, definition.evolution)
        self._theory = definition.evolution
        for each in problem.parameters:
            if each.name == ALPHAS_NAME and self._theory:
                self._theory = self._theory.with_alphas(each.centre)
        self.flavours, self.q0 = list(self._predictor.flavours), self._predictor.q0
        self.x, self.data = self._predictor.x.copy(), problem.central_data(0).copy()
        self.tolerance, self._shape = tolerance, (len(self.flavours), self.x.size)
        self._use(self.data)

    def __setattr__(self, name: str, value: object) -> None:
        if name == "covariance" or (name in ("flavours", "x", "q0") and name in vars(self)):
            raise AttributeError(f"χ² would ignore a new `{name}`. Change the card instead.")
        super().__setattr__(name, value)

    def __repr__(self) -> str:
        return f"<Likelihood: {self.data.size} points, f of shape {self._shape}>"

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_last": []}  # A sampler may send this object to its workers.

    @cached_property
    def covariance(self) -> Array:
        """The covariance matrix, with t0, weights, missing orders and the parameters' priors."""
        return self._problem.misfit.covariance.matrix()

    @property
    def points(self) -> "pd.DataFrame":
        """The rows that the cuts keep, in the order of `data`, with the published errors."""
        return as_frame(self._points)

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

    def parameters(self, f: ArrayLike) -> dict[str, float]:
        """Return the values of the fitted theory parameters at which `chi2` holds."""
        return self._problem.best_values(np.asarray(self.data), self.predictions(f))

    def values_of(self, source: SourceLike) -> Array:
        """Return the mean f of a fit, an LHAPDF set or any object with `xfxQ`."""
        opened = open_source(source)
        hadron = self._theory.hadron if self._theory else None
        check_kind(opened.central, self._kind, "the card", hadron)
        return opened.best(opened.for_tables(self._predictor))

    def evolve(
        self,
        functions: Callable[[Array], Any] | Sequence[Callable[[Array], Any]],
        name: str = "Model",
    ) -> EvolvedPDF:
        """Return a source for `plot`, `compare`, `predict`, `chi2` and `export`.

        Each function takes an array of x, and returns x·f at Q0 with the shape (`flavours`, x). A
        list of them counts as replicas. They are evolved with the theory of the card's tables.
        """
        several: Any = functions if isinstance(functions, Sequence) else [functions]
        if not (several and all(map(callable, several))):
            raise InputError(
                "Give a function of x, or a list of them. An array on the nodes is too coarse."
            )
        values = np.array([self._tabulated(each, n) for n, each in enumerate(several, 1)])
        replicas = Tabulated(str(name), self._rotation @ values, self.q0, self._theory)
        return EvolvedPDF(replicas, self._kind)

    def _tabulated(self, function: Callable[[Array], Any], number: int) -> Array:
        x, shape = NODES.x, (len(self.flavours), NODES.count)
        wanted = (
            f"Return x·f of {', '.join(self.flavours)}, with the shape (flavours, x) = {shape}."
        )
        returned = function(x.copy())
        try:
            values = np.array(returned, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"Function {number} returns no array of numbers. {wanted}") from None
        if values.shape != shape:
            raise InputError(f"Function {number} returns the shape {values.shape}. {wanted}")
        for flavour, node in np.argwhere(~np.isfinite(values))[:1]:
            raise InputError(
                f"Function {number} gives {values[flavour, node]} for {self.flavours[flavour]} at "
                f"x = {x[node]:.3g}. Return finite numbers from x = {x[0]:.1g} up to 1."
            )
        return values

    def _checked(self, f: ArrayLike) -> Array:
        values = np.array(f, dtype=float)
        if values.shape != self._shape:
            raise InputError(
                f"f has the shape {values.shape}. Give it as (flavours, x) = {self._shape}."
            )
        return values.ravel()

    def _use(self, data: ArrayLike) -> None:
        values, count = np.array(data, dtype=float), self._problem.n_data
        if values.shape != (count,) or not np.isfinite(values).all():
            raise InputError(f"`data` has the shape {values.shape}. Give {count} finite numbers.")
        self._used, self._last = values, list[Chi2At]()
        self._chi2 = Chi2Function(self._problem.misfit, values)

    def _at(self, f: ArrayLike) -> Chi2At:
        """A minimiser usually asks for several things at one f, which one pass then serves."""
        if not np.array_equal(self.data, self._used):
            self._use(self.data)
        values, last = self._checked(f), self._last
        if not (last and np.array_equal(values, last[0].f)):
            self._last = last = [self._chi2(values)]
        return last[0]
