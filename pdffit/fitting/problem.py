"""The problem that either method solves: the data, their χ², and each replica's random draws."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pdffit import limits
from pdffit.card.settings import MinimiserCard, ModelCard
from pdffit.experiment.dataset import Dataset, weighted
from pdffit.experiment.low_rank import rows_of
from pdffit.fitting.noise import NamedNoise, Stream, generator, keys_of, unit_normals
from pdffit.fitting.records import PROCEDURE, Definition, ErrorModel, Procedure, Task
from pdffit.likelihood.misfit import Misfit, Penalty
from pdffit.likelihood.missing_orders import Sources
from pdffit.likelihood.parameters import LinearParameter, Values
from pdffit.likelihood.predictions import Predictor
from pdffit.model.forms import n_parameters_of
from pdffit.model.functions import FittedPDF, evaluate
from pdffit.numerics import Array, Mask
from pdffit.pdf.kinds import KINDS


@dataclass(frozen=True)
class Settings:
    """The part of the card that a worker needs."""

    seed: int
    resample: bool
    model: ModelCard
    minimiser: MinimiserCard
    penalty_weights: Sequence[float]
    procedure: Procedure = PROCEDURE


class Problem:
    """The uncertainties of `datasets` follow t0. Datasets not `fitted` are only predicted."""

    def __init__(
        self,
        settings: Settings,
        predictor: Predictor,
        datasets: Sequence[Dataset],
        data: Array,
        fitted: Sequence[bool],
        missing_orders: Sources | None = None,
        parameters: Sequence[LinearParameter] = (),
        tolerance: float = 1.0,
        weights: Mapping[str, float] = {},
    ) -> None:
        self.settings, self.parameters, self._varying = settings, parameters, predictor
        self.predictor = predictor = predictor.fixed_at({p.name: p.centre for p in parameters})
        size = n_parameters_of(settings.model) * len(predictor.flavours) * (predictor.x.size + 60)
        limits.check(size, limits.MATRIX_ENTRIES, "entries of the Jacobian", "The card's model")
        self.is_fitted: Mask = np.repeat(fitted, [len(dataset) for dataset in datasets])
        self._data, kept = data[self.is_fitted], np.flatnonzero(fitted).tolist()

        orders = missing_orders or Sources.none(data.size)
        self._n_orders, self.tolerance = len(orders), tolerance
        roots = [weights.get(dataset.name, 1.0) ** 0.5 for dataset in datasets]
        self._root_weights = np.repeat(roots, [*map(len, datasets)])[self.is_fitted]
        datasets = weighted(datasets, weights)
        if tolerance != 1:
            datasets = [dataset.with_errors_times(tolerance) for dataset in datasets]
        priors = np.reshape([-each.width * each.slope for each in parameters], (-1, data.size))
        self._theory_errors = rows_of(tolerance * orders.shifts, priors)[:, self.is_fitted]
        names = [*orders.names, *(each.source for each in parameters)]
        self._theory_keys = keys_of([["theory", name] for name in names])
        self._noise = NamedNoise([datasets[index] for index in kept])
        penalties = zip(predictor.positive, settings.penalty_weights, strict=False)
        self.misfit = Misfit(
            [datasets[index] for index in kept],
            [predictor.datasets[index] for index in kept],
            [Penalty(*each, KINDS[settings.model.kind].limit) for each in penalties],
            predictor.size,
            self._theory_errors,
        )

    @property
    def n_data(self) -> int:
        """The number of points that are fitted."""
        return self._data.size

    def central_data(self, level1: int) -> Array:
        """Return the data of a fit, for 0, or else that level-1 dataset of a closure test.

        Such a dataset has a draw of the missing orders too, but its parameters are the true ones.
        Its noise has the published errors, whatever the tolerance and the weights.
        """
        if not level1:
            return self._data
        random = self.generator(Stream.LEVEL_1, Task(0, level1))
        data = (
            self._data + self.misfit.covariance.noise(random) * self._root_weights / self.tolerance
        )
        missing_orders = self._theory_errors[: self._n_orders] / self.tolerance
        return data + random.standard_normal(self._n_orders) @ missing_orders

    def replica_data(self, task: Task) -> Array:
        data = self.central_data(task.level1)
        if not self.settings.resample:
            return data
        if self.settings.procedure.noise == "by position":
            return data + self.misfit.covariance.noise(self.generator(Stream.RESAMPLING, task))
        key = self._noise_key(task)
        return (
            data
            + self._noise.draw(key)
            + unit_normals(key, self._theory_keys) @ self._theory_errors
        )

    def prior_draws(self, task: Task) -> tuple[Array, Array]:
        """Return the replica's λ for each parameter, and by how much those have moved its data."""
        draws = unit_normals(self._noise_key(task), self._theory_keys[self._n_orders :])
        draws = draws * self.settings.resample
        return draws, draws @ self._theory_errors[self._n_orders :]

    def best_values(
        self, data: Array, predictions: Array, draws: Array | float = 0.0
    ) -> dict[str, float]:
        """Return the parameters that fit best, from all points' predictions at their centres."""
        if not self.parameters:
            return {}
        nuisances = self.misfit.covariance.nuisances(data - predictions[self.is_fitted])
        # Each source is −v, so its nuisance parameter has the opposite sign.
        pairs = zip(self.parameters, draws - nuisances[self._n_orders :], strict=True)
        return {each.name: float(each.centre + each.width * shift) for each, shift in pairs}

    def predictions_at(self, values: Values, function: FittedPDF, at_centres: Array) -> Array:
        """Move a function's predictions to other parameters, if need be by way of the tables."""
        if any(each.scales_bins for each in self._varying.fitted_parameters):
            return self._varying(self.f(function), values)
        return self._varying.changed(at_centres, values)

    def _noise_key(self, task: Task) -> np.uint64:
        return np.uint64(self.generator(Stream.RESAMPLING, task).bit_generator.random_raw())

    def f(self, function: FittedPDF) -> Array:
        """Return x·f of a fitted function on the tables' nodes."""
        with np.errstate(all="ignore"):
            return evaluate(self.settings.model, [function], self.predictor.x).ravel()

    def start_generators(self, task: Task) -> tuple[np.random.Generator, np.random.Generator]:
        """Return the generators of the form's weights and of the exponents."""
        return self.generator(Stream.START, task), self.generator(Stream.EXPONENTS, task)

    def generator(self, stream: Stream, task: Task) -> np.random.Generator:
        return generator(self.settings.seed, stream, *task)


def make_problem(definition: Definition, errors: ErrorModel, predictor: Predictor) -> Problem:
    card = definition.card
    weights = [entry.weight for entry in card.positivity]
    settings = Settings(
        card.seed, bool(card.resample), card.model, card.minimiser, weights, definition.procedure
    )
    return Problem(
        settings,
        predictor,
        errors.centred_on_t0(definition.datasets),
        definition.data,
        definition.fitted,
        definition.missing_orders,
        errors.parameters,
        errors.tolerance,
        card.dataset_weights,
    )
