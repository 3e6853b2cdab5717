"""The problem that either method solves: the data, their χ², and each replica's random draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdffit import limits
from pdffit.card.settings import MinimiserCard, ModelCard
from pdffit.experiment.dataset import Dataset
from pdffit.fitting.alphas import PRIOR_WIDTH
from pdffit.fitting.noise import NamedNoise, keys_of, unit_normals
from pdffit.fitting.streams import Stream, generator
from pdffit.likelihood.misfit import Misfit, Penalty
from pdffit.likelihood.missing_orders import as_rows
from pdffit.likelihood.predictions import Predictor
from pdffit.model.functions import Function, evaluate
from pdffit.numerics import Array, Mask
from pdffit.store.records import Noise, Setup, Task

_ALPHAS = "αs"
"""This source is the last of the theory's."""


@dataclass(frozen=True)
class Settings:
    """The part of the card that a worker needs."""

    seed: int
    resample: bool
    model: ModelCard
    minimiser: MinimiserCard
    penalty_weights: Sequence[float]
    noise: Noise = "by name"


class TheoryErrors(NamedTuple):
    """The theory's uncertainties, for all points."""

    missing_orders: Mapping[str, Array] = {}
    alphas: float | None = None
    """This is the predictor's own αs(MZ), if αs is fitted."""
    alphas_slope: Array | None = None


class Problem:
    """The `datasets` have the uncertainties to fit with. Those not `fitted` are only predicted."""

    def __init__(
        self,
        settings: Settings,
        predictor: Predictor,
        datasets: Sequence[Dataset],
        data: Array,
        fitted: Sequence[bool],
        theory: TheoryErrors = TheoryErrors(),  # noqa: B008 (it cannot change)
    ) -> None:
        self.settings, self.predictor, self._alphas = settings, predictor, theory.alphas
        size = settings.model.n_parameters * len(predictor.flavours) * (predictor.x.size + 60)
        limits.check(size, limits.MATRIX_ENTRIES, "entries of the Jacobian", "The card's model")
        self.is_fitted: Mask = np.repeat(fitted, [len(dataset) for dataset in datasets])
        self._data, kept = data[self.is_fitted], np.flatnonzero(fitted).tolist()

        sources = dict(theory.missing_orders)
        if theory.alphas_slope is not None:
            sources[_ALPHAS] = -PRIOR_WIDTH * theory.alphas_slope
        self._theory_errors = as_rows(sources, data.size)[:, self.is_fitted]
        self._theory_keys = keys_of([["theory", name] for name in sources])
        self._noise = NamedNoise([datasets[index] for index in kept])
        self.misfit = Misfit(
            [datasets[index] for index in kept],
            [predictor.datasets[index] for index in kept],
            [*map(Penalty, predictor.positive, settings.penalty_weights)],
            predictor.size,
            self._theory_errors,
        )

    @property
    def n_data(self) -> int:
        """The number of points that are fitted."""
        return self._data.size

    @property
    def fits_alphas(self) -> bool:
        return self._alphas is not None

    def central_data(self, level1: int) -> Array:
        """Return the data of a fit, for 0, or else that level-1 dataset of a closure test.

        Such a dataset has a draw of the missing orders too, but its αs is the true one.
        """
        if not level1:
            return self._data
        random = self.generator(Stream.LEVEL_1, Task(0, level1))
        data = self._data + self.misfit.covariance.noise(random)
        missing_orders = self._theory_errors[:-1] if self.fits_alphas else self._theory_errors
        return data + random.standard_normal(len(missing_orders)) @ missing_orders

    def replica_data(self, task: Task) -> Array:
        data = self.central_data(task.level1)
        if not self.settings.resample:
            return data
        if self.settings.noise == "by position":
            return data + self.misfit.covariance.noise(self.generator(Stream.RESAMPLING, task))
        key = self._noise_key(task)
        return (
            data
            + self._noise.draw(key)
            + unit_normals(key, self._theory_keys) @ self._theory_errors
        )

    def alphas_draw(self, task: Task) -> tuple[float, Array]:
        """Return the replica's λ, and by how much that has moved its data."""
        draw = unit_normals(self._noise_key(task), self._theory_keys[-1:])[0]
        draw = float(draw) if self.settings.resample else 0.0
        return draw, draw * self._theory_errors[-1]

    def best_alphas(self, data: Array, predictions: Array, draw: float = 0.0) -> float:
        """Return the αs(MZ) that fits best, from predictions of all points at the own αs."""
        assert self._alphas is not None
        # The source is −v, so its nuisance parameter has the opposite sign.
        shift = -self.misfit.covariance.nuisances(data - predictions[self.is_fitted])[-1]
        return float(self._alphas + PRIOR_WIDTH * (draw + shift))

    def _noise_key(self, task: Task) -> np.uint64:
        return np.uint64(self.generator(Stream.RESAMPLING, task).bit_generator.random_raw())

    def f(self, function: Function) -> Array:
        """Return x·f of a fitted function on the tables' nodes."""
        with np.errstate(all="ignore"):
            return evaluate(self.settings.model, [function], self.predictor.x).ravel()

    def start_generators(self, task: Task) -> tuple[np.random.Generator, np.random.Generator]:
        """Return the generators of the network's weights and of the exponents."""
        return self.generator(Stream.START, task), self.generator(Stream.EXPONENTS, task)

    def generator(self, stream: Stream, task: Task) -> np.random.Generator:
        return generator(self.settings.seed, stream, *task)


def make_problem(setup: Setup, predictor: Predictor) -> Problem:
    """Set up the problem, with multiplicative uncertainties that follow the setup's t0."""
    card, datasets = setup.card, setup.centred_datasets
    weights = [entry.weight for entry in card.positivity]
    settings = Settings(
        card.seed, bool(card.resample), card.model, card.minimiser, weights, setup.noise
    )
    if setup.alphas is not None:
        predictor = predictor.at_alphas(setup.alphas)
    theory = TheoryErrors(setup.missing_orders)
    if setup.alphas_slope is not None:
        theory = TheoryErrors(setup.missing_orders, setup.alphas, setup.alphas_slope)
    return Problem(settings, predictor, datasets, setup.data, setup.fitted, theory)
