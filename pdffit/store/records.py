"""What a fit's folder holds: one setup, and a replica for each task."""

import importlib.metadata
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from pdffit.card.run import RunCard
from pdffit.experiment.dataset import Dataset, split_by_dataset
from pdffit.likelihood.missing_orders import as_rows
from pdffit.model.functions import Function
from pdffit.numerics import Array, Mask
from pdffit.qcd.theory import Evolution
from pdffit.solver import Stop
from pdffit.version import __version__

Noise = Literal["by name", "by position"]
"""How replicas draw their noise. Folders begun before format 3 draw one vector by position."""


class Task(NamedTuple):
    """Names one replica."""

    replica: int
    level1: int = 0
    """The number of a closure test's level-1 dataset, from 1. It is 0 in a fit."""


def _versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "numba", "pineappl", "nnpdf-data")
    return {"pdffit": __version__} | {name: importlib.metadata.version(name) for name in libraries}


class Calibration(NamedTuple):
    """The prior for one dataset, and what the central fit made of it."""

    scale: float
    evidence: float
    """This is −2 ln Z."""
    effective_parameters: float


@dataclass(frozen=True)
class Setup:
    """What a stored fit keeps besides its replicas. With it, no input file is needed again."""

    card: RunCard
    is_closure: bool
    hashes: dict[str, tuple[str, str]]
    datasets: list[Dataset]
    q0: float
    evolution: Evolution | None
    """The tables' evolution. It is None if they do not state one, or disagree."""
    x: Array
    """The points at which the functions are tabulated."""
    truth: Array | None
    """The truth's x·f, with the shape (flavours, x)."""
    t0: Array | None
    nodes: Array | None = None
    """The nodes of the tables. Format version 1 lacks them."""
    resolved: dict[str, Any] = field(default_factory=dict)
    """The cuts, factors and flavours that the card came to mean."""
    truncated: bool = False
    """Whether any table has a truncated solution of the evolution equations."""
    centre: Array | None = None
    """Under a prior, this is f of the central fit."""
    calibrations: dict[int, Calibration] = field(default_factory=dict)
    """Under a prior, there is one for each `Task.level1`."""
    missing_orders: dict[str, Array] = field(default_factory=dict)
    """The correlated sources of the theory covariance, each with its shift of all points."""
    alphas: float | None = None
    """The αs(MZ) to which the tables are scaled, if the card sets one. A fitted αs is measured
    from it, and the central fit moves it to the best value."""
    alphas_slope: Array | None = None
    """If αs is fitted, this is ∂T/∂αs at the input PDF of the central fit."""
    alphas_response: Array | None = None
    """This is dT/dαs when the PDF is fitted anew at each αs."""
    true_alphas: float | None = None
    """The αs(MZ) with which pseudodata were made, if it is known."""
    noise: Noise = "by name"
    drops_spikes: bool = True
    """Whether replicas with a spike are left out. Folders begun before format 3 keep them."""
    versions: dict[str, str] = field(default_factory=_versions)

    @property
    def data(self) -> Array:
        return np.concatenate([dataset.values for dataset in self.datasets])

    @property
    def centred_datasets(self) -> list[Dataset]:
        """The datasets with the uncertainties to fit with, whose multiplicative ones follow t0."""
        if self.t0 is None:
            return self.datasets
        parts = zip(self.datasets, split_by_dataset(self.datasets, self.t0), strict=True)
        return [dataset.centred_on(t0) for dataset, t0 in parts]

    @property
    def fixed_alphas(self) -> float | None:
        """The αs(MZ) of a fit in which it is not fitted, if it is known."""
        return self.alphas or (self.evolution.alphas_mz if self.evolution else None)

    @property
    def theory_errors(self) -> Array:
        """The sources of `missing_orders`, with the shape (sources, points)."""
        return as_rows(self.missing_orders, self.data.size)

    @property
    def fitted_points(self) -> Mask:
        return np.repeat(self.fitted, [len(dataset) for dataset in self.datasets])

    @property
    def fitted(self) -> list[bool]:
        held_out = self.card.closure.hold_out if self.is_closure else []
        return [dataset.name not in held_out for dataset in self.datasets]


@dataclass(frozen=True)
class Replica:
    function: Function
    data: Array
    """The data that it was fitted to."""
    training: Mask
    """The whitened rows that it was trained on."""
    predictions: Array
    chi2: float
    """The χ² of the training rows, with the penalties."""
    history: Array
    iterations: int
    seconds: float
    stop: Stop
    alphas: float | None = None
    """Its own αs(MZ), if that is fitted. Its predictions are at that value."""
