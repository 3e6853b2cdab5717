"""The records of a fit. Each is built whole by one step, and none changes afterwards."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from pdffit.card.run import RunCard
from pdffit.experiment.dataset import Dataset, split_by_dataset
from pdffit.likelihood.missing_orders import Sources
from pdffit.likelihood.parameters import LinearParameter
from pdffit.model.functions import FittedPDF
from pdffit.numerics import Array, Indices, Mask
from pdffit.qcd.theory import Evolution
from pdffit.solver import Stop


class Task(NamedTuple):
    """The name of one replica."""

    replica: int
    level1: int = 0
    """The number of a closure test's level-1 dataset, from 1. It is 0 in a fit."""


class Procedure(NamedTuple):
    """The choices that no card makes. All replicas of one fit share them."""

    noise: Literal["by name", "by position"]
    """Whether each point and source has a draw of its own, or one vector is drawn for all."""
    tunes_for_hadrons: bool
    """Whether hadronic data make the sum rules stiffer and the warm-up longer."""
    drops_spikes: bool
    """Whether replicas with a spike are left out of the averages."""
    watches_few_bounds: bool
    """Whether, after the warm-up, only the positivity bounds that nearly act get a row."""
    sources_bring_parameters: bool
    """Whether a truth or a t0 has its own values of the user's theory parameters."""
    compiles_descent: bool
    """Whether a fit like the paper's runs in compiled code, which rounds differently."""
    saves_jacobians: bool
    """Whether replicas with hadronic data have a shorter warm-up, and rows in single precision."""
    saves_passes: bool
    """Whether such replicas trust a small last step, and the central fit takes their steps."""


PROCEDURE = Procedure(
    noise="by name",
    tunes_for_hadrons=True,
    drops_spikes=True,
    watches_few_bounds=True,
    sources_bring_parameters=True,
    compiles_descent=True,
    saves_jacobians=True,
    saves_passes=True,
)
"""The choices of a new fit. The fields have no defaults, which would reach stored fits."""


@dataclass(frozen=True)
class Definition:
    """What is to be fitted: the card, and what its files held. With it, no data file is needed."""

    card: RunCard
    is_closure: bool
    hashes: dict[str, tuple[str, str]]
    resolved: dict[str, Any]
    """The cuts, factors and flavours that the card came to mean."""
    datasets: list[Dataset]
    missing_orders: Sources
    """The correlated sources of the theory covariance."""
    q0: float
    nodes: Array | None
    """The nodes of the tables, if they are known."""
    evolution: Evolution | None
    """The tables' evolution. It is None if they do not state one, or disagree."""
    truncated: bool
    """Whether any table has a truncated solution of the evolution equations."""
    x: Array
    """The points at which the functions are tabulated."""
    procedure: Procedure
    versions: dict[str, str]

    @property
    def data(self) -> Array:
        return np.concatenate([dataset.values for dataset in self.datasets])

    @property
    def fixed_alphas(self) -> float | None:
        """The αs(MZ) of a fit in which it is not fitted, if it is known."""
        if isinstance(self.card.theory.alphas, float):
            return self.card.theory.alphas
        return self.evolution.alphas_mz if self.evolution else None

    @property
    def fitted(self) -> list[bool]:
        """For each dataset, whether it is fitted and not only predicted."""
        held_out = self.card.closure.hold_out if self.is_closure else []
        return [dataset.name not in held_out for dataset in self.datasets]

    @property
    def fitted_points(self) -> Mask:
        return np.repeat(self.fitted, [len(dataset) for dataset in self.datasets])


class Truth(NamedTuple):
    """What pseudodata were made of."""

    name: str
    xf: Array
    """x·f of the fitted flavours, on the definition's x."""
    parameters: dict[str, float]
    """The true values of the theory parameters, as far as they are known."""


class ErrorModel(NamedTuple):
    """The part of the fit's covariance that follows a prediction."""

    t0: Array | None
    parameters: list[LinearParameter]
    tolerance: float = 1.0
    """The factor T on the experimental errors and on the missing orders."""

    def published(self) -> "ErrorModel":
        """Return the errors over T. Then Δχ² = T² is one σ, for the parameters' priors too."""
        narrower = [each._replace(width=each.width / self.tolerance) for each in self.parameters]
        return ErrorModel(self.t0, narrower)

    def centred_on_t0(self, datasets: Sequence[Dataset]) -> list[Dataset]:
        """Return the datasets with uncertainties that follow t0, and are without the tolerance."""
        if self.t0 is None:
            return list(datasets)
        parts = zip(datasets, split_by_dataset(datasets, self.t0), strict=True)
        return [dataset.centred_on(t0) for dataset, t0 in parts]


class Calibration(NamedTuple):
    """The prior for one dataset, and what the central fit made of it."""

    scale: float
    evidence: float
    """The evidence, as −2 ln Z."""
    effective_parameters: float


class Tension(NamedTuple):
    """What leaving out each experiment has shown. The arrays have a row for each experiment."""

    value: float
    """τ of all experiments together, with the published errors."""
    error: float
    experiments: list[str]
    partons: list[str]
    n_data: Indices
    chi2_left_out: Array
    """χ²/N of the experiment as the others predict it, with their PDF errors."""
    by_experiment: Array
    """The experiment's own τ, and the error of that."""
    parameter_shifts: Array
    """How far each fitted theory parameter moves without the experiment."""
    shifts: Array
    """The same for each parton at each node, in standard deviations of the whole fit."""
    error_ratios: Array
    """The error of each parton at each node without the experiment, over that with it."""

    @property
    def order(self) -> Indices:
        """The experiments' rows, with the highest tension first."""
        return np.argsort(-self.by_experiment[:, 0], kind="stable")


class CentralFit(NamedTuple):
    """What the fit to the central data decides for all replicas."""

    errors: ErrorModel
    f: Array | None
    """The fitted x·f on the nodes. It is None if the replicas need no central fit."""
    calibrations: dict[int, Calibration]
    """Under a prior, one for each `Task.level1`."""
    tension: Tension | None = None


class FitRecord(NamedTuple):
    """All that a fit keeps besides its replicas."""

    definition: Definition
    truth: Truth | None
    central: CentralFit


@dataclass(frozen=True)
class Replica:
    function: FittedPDF
    parameters: dict[str, float]
    """The replica's own values of the fitted theory parameters. Its predictions are at those."""
    data: Array
    """The data that the replica was fitted to."""
    training: Mask
    """The whitened rows that the replica was trained on."""
    predictions: Array
    chi2: float
    """The χ² of the training rows, with the penalties."""
    history: Array
    iterations: int
    seconds: float
    stop: Stop
