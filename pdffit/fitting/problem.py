"""The problem that either method solves: the data, their χ², and each replica's random draws."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdffit import limits
from pdffit.card.settings import MinimiserCard, ModelCard
from pdffit.experiment.dataset import Dataset, split_by_dataset
from pdffit.fitting.noise import NamedNoise
from pdffit.fitting.streams import Stream, generator
from pdffit.likelihood.misfit import Misfit, Penalty
from pdffit.likelihood.predictions import Predictor
from pdffit.model.functions import Function, evaluate
from pdffit.numerics import Array
from pdffit.store.records import Noise, Setup, Task


@dataclass(frozen=True)
class Settings:
    """The part of the card that a worker needs."""

    seed: int
    resample: bool
    model: ModelCard
    minimiser: MinimiserCard
    penalty_weights: Sequence[float]
    noise: Noise = "by name"


class Problem:
    """The `datasets` have the uncertainties to fit with. Those not `fitted` are only predicted."""

    def __init__(
        self,
        settings: Settings,
        predictor: Predictor,
        datasets: Sequence[Dataset],
        data: Array,
        fitted: Sequence[bool],
    ) -> None:
        self.settings, self.predictor = settings, predictor
        size = settings.model.n_parameters * len(predictor.flavours) * (predictor.x.size + 60)
        limits.check(size, limits.MATRIX_ENTRIES, "entries of the Jacobian", "The card's model")
        kept = np.flatnonzero(fitted).tolist()
        self.misfit = Misfit(
            [datasets[index] for index in kept],
            [predictor.datasets[index] for index in kept],
            [*map(Penalty, predictor.positive, settings.penalty_weights)],
            predictor.size,
        )
        self._noise = NamedNoise([datasets[index] for index in kept])
        self._data = data[np.repeat(fitted, [len(dataset) for dataset in datasets])]

    @property
    def n_data(self) -> int:
        """The number of points that are fitted."""
        return self._data.size

    def central_data(self, level1: int) -> Array:
        """Return the data of a fit, for 0, or else that level-1 dataset of a closure test."""
        random = self.generator(Stream.LEVEL_1, Task(0, level1))
        return self._data + self.misfit.covariance.noise(random) if level1 else self._data

    def replica_data(self, task: Task) -> Array:
        data = self.central_data(task.level1)
        if not self.settings.resample:
            return data
        random = self.generator(Stream.RESAMPLING, task)
        if self.settings.noise == "by position":
            return data + self.misfit.covariance.noise(random)
        return data + self._noise.draw(np.uint64(random.bit_generator.random_raw()))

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
    card, datasets = setup.card, setup.datasets
    if setup.t0 is not None:
        parts = split_by_dataset(datasets, setup.t0)
        datasets = [dataset.centred_on(t0) for dataset, t0 in zip(datasets, parts, strict=True)]
    weights = [entry.weight for entry in card.positivity]
    settings = Settings(
        card.seed, bool(card.resample), card.model, card.minimiser, weights, setup.noise
    )
    return Problem(settings, predictor, datasets, setup.data, setup.fitted)
