"""A card's posterior for a user's own sampler, and its samples or its Gaussian as a source."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import eigh

from pdffit import limits
from pdffit.errors import InputError
from pdffit.fitting.noise import Stream
from pdffit.fitting.posterior.density import Density
from pdffit.fitting.records import Definition, Task
from pdffit.model.functions import Model
from pdffit.numerics import Array, one_thread
from pdffit.pdf.bands import ErrorType
from pdffit.results.partons import rotation_of
from pdffit.sources.evolved import NODES, AtQ0, Functions, Tabulated
from pdffit.sources.gaussian import leading_directions
from pdffit.sources.unstored import CardPDF

_EVERY = 4
"""Of the nodes, every fourth is enough to choose the Gaussian's directions by."""


class Posterior:
    """What `pdffit.load_posterior` returns: the density that a card's replicas are meant to sample.

    Its argument u holds the parameters' distances from the prior's mean, in units of the prior's
    widths. The density has the prior, the sum rules, positivity, the weights and the `tolerance`.
    Any theory parameters are integrated out, and come back in a source.
    """

    def __init__(self, density: Density, definition: Definition) -> None:
        self._density, self._problem, self._definition = density, density.problem, definition
        self._rotation = rotation_of(definition.card.basis, definition.evolution)
        self._widths = np.array([each.width for each in self._problem.parameters])

    def __repr__(self) -> str:
        return f"<Posterior: {self._problem.n_data} points, {self.best.size} parameters>"

    @property
    def best(self) -> Array:
        """The u at the maximum of the density."""
        return self._density.best.copy()

    @property
    def tolerance(self) -> float:
        """The factor T that the density has on the errors of the data."""
        return self._problem.tolerance

    @property
    def covariance(self) -> Array:
        """The covariance of u in the Gaussian about `best`, with the bounds that act there."""
        return self._root @ self._root.T

    @property
    def root(self) -> Array:
        """A matrix L with L·Lᵀ = `covariance`, which is too near singular to factorise well."""
        return self._root.copy()

    @np.errstate(all="ignore")
    def log_density(self, u: ArrayLike) -> float:
        """Return −cost/2, which is not normalised. It is −∞ where the model overflows."""
        cost = self._density.cost(self._checked(u))
        return -np.inf if np.isnan(cost) else -cost / 2

    @np.errstate(all="ignore")
    def gradient(self, u: ArrayLike) -> Array:
        """Return the analytic derivative of `log_density`."""
        return self._density.gradient(self._checked(u)) / -2

    def source(self, samples: ArrayLike | None = None, name: str | None = None) -> CardPDF:
        """Return a source for `plot`, `compare`, `predict`, `chi2`, `moment`, `profile`, `export`.

        `samples` has u on its last axis, as (chains, draws, u) does, and each becomes a replica.
        Without samples, the source is the Gaussian about `best`, as a Hessian set.
        """
        with one_thread():
            if samples is None:
                return self._gaussian("Gaussian" if name is None else str(name))
            return self._sampled(self._rows(samples), "Posterior" if name is None else str(name))

    @cached_property
    def _root(self) -> Array:
        size = self.best.size**2
        limits.check(size, limits.MATRIX_ENTRIES, "entries of the covariance", "The card's model")
        with one_thread():
            return self._density.root()

    def _sampled(self, samples: Array, name: str) -> CardPDF:
        """Each sample draws its theory parameters from their Gaussian at that sample's PDF."""
        problem, definition = self._problem, self._definition
        functions = [*map(self._density.function, samples)]
        random = problem.generator(Stream.RESAMPLING, Task(0))  # Replicas count from 1.
        values = random.standard_normal((len(samples), len(problem.parameters))) @ self._spread()
        if problem.parameters:
            values += [self._best_parameters(problem.f(function)) for function in functions]
        model, q0, theory = definition.card.model, definition.q0, definition.evolution
        replicas = Functions(name, model, functions, self._rotation, q0, theory)
        return self._source(replicas, values, ErrorType())

    def _gaussian(self, name: str) -> CardPDF:
        """Linearise x·f and the theory parameters at `best`, in z, where u = best + root·z.

        The members come in pairs, so their mean is the best fit, and the errors of quadratic
        predictions are those of their tangents. The last pairs move the theory parameters alone.
        """
        problem, definition = self._problem, self._definition
        f, f_slopes = self._linearised(problem.predictor.x)
        xf, xf_slopes = self._linearised(NODES.x)
        rows = self._density.chi2(f.ravel()).jacobian()
        of_rows = f_slopes.reshape(len(f_slopes), -1) @ rows.T
        of_parameters = -of_rows @ self._effects() * self._widths
        partons = (self._rotation @ xf_slopes[..., ::_EVERY]).swapaxes(0, 1)
        groups = [of_rows, of_parameters, *partons, *f_slopes.swapaxes(0, 1)]
        directions = leading_directions(groups)

        shifts = np.tensordot(directions, xf_slopes, 1)
        shifts = np.pad(shifts, ((0, len(problem.parameters)), (0, 0), (0, 0)))
        moves = np.vstack([directions @ of_parameters, self._spread()])
        members = self._rotation @ _in_pairs(xf, shifts)
        replicas = Tabulated(name, members, definition.q0, definition.evolution)
        values = _in_pairs(self._best_parameters(f.ravel()), moves)
        return self._source(replicas, values, ErrorType("hessian"))

    def _source(self, replicas: AtQ0, values: Array, errors: ErrorType) -> CardPDF:
        names = (each.name for each in self._problem.parameters)
        parameters = dict(zip(names, values.T, strict=True))
        return CardPDF(replicas, self._definition, self.tolerance, parameters, errors)

    def _linearised(self, x: Array) -> tuple[Array, Array]:
        """Return x·f at `best`, and its slopes in z with the shape (z, flavours, x)."""
        whitened = self._density.whitened
        model, theta = Model(whitened.model.card, x), whitened.parameters(self.best)
        shape = (len(model.card.flavours), x.size)
        size = shape[0] * shape[1]
        values, trace = model.forward(theta, model.constants(whitened.centre), np)
        slopes = (self._root.T * whitened.prior.widths) @ model.backward(theta, trace)[:, :size]
        return values[:size].reshape(shape), slopes.reshape(-1, *shape)

    def _best_parameters(self, f: Array) -> Array:
        problem = self._problem
        return np.array([*problem.best_values(self._density.data, problem.predictor(f)).values()])

    def _effects(self) -> Array:
        """Return the whitened v of likelihood/parameters.py, with a column for each parameter."""
        problem = self._problem
        own = (problem.misfit.covariance.whiten(p.width * p.slope) for p in problem.parameters)
        return np.reshape([*own], (-1, problem.n_data)).T

    def _spread(self) -> Array:
        """Return S, where SᵀS = s·(1 − vᵀC⁻¹v)·s is the parameters' covariance at a fixed PDF."""
        effects = self._effects()
        variances, axes = eigh(np.eye(effects.shape[1]) - effects.T @ effects)
        return (axes * np.sqrt(variances.clip(min=0))) @ axes.T * self._widths

    def _checked(self, u: ArrayLike) -> Array:
        values, size = _numbers(u, "u"), self._density.best.size
        if values.shape != (size,):
            raise InputError(f"u has the shape {values.shape}. Give {size} numbers, as `best` has.")
        return values

    def _rows(self, samples: ArrayLike) -> Array:
        values, size = _numbers(samples, "`samples`"), self._density.best.size
        if values.shape[-1:] != (size,) or not values.size:
            raise InputError(
                f"`samples` has the shape {values.shape}. Give one or more rows of {size} numbers, "
                "as `best` has."
            )
        rows = values.reshape(-1, size)
        limits.check(len(rows), limits.REPLICAS, "samples", "The posterior's source")
        for number in np.flatnonzero(~np.isfinite(rows).all(axis=1))[:1]:
            raise InputError(f"Sample {number}, counted from 0, is not finite. Leave it out.")
        return rows


def _numbers(given: ArrayLike, what: str) -> Array:
    try:
        return np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(f"{what} is no array of numbers. Give one such as `best`.") from None


def _in_pairs(centre: Array, shifts: Array) -> Array:
    """Return the centre plus the first shift, then less that shift, and so on."""
    return centre + np.stack([shifts, -shifts], axis=1).reshape(2 * len(shifts), *centre.shape)
