"""What a fit's folder holds: one setup, and a replica for each task."""

import importlib.metadata
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pdffit.card.run import RunCard
from pdffit.experiment.dataset import Dataset
from pdffit.model.functions import Function
from pdffit.numerics import Array, Mask
from pdffit.qcd.theory import Evolution
from pdffit.version import __version__


class Task(NamedTuple):
    replica: int
    universe: int = 0
    """From 1, the level-1 dataset of a closure test."""


def _versions() -> dict[str, str]:
    libraries = ("numpy", "scipy", "numba", "pineappl", "nnpdf-data")
    return {"pdffit": __version__} | {name: importlib.metadata.version(name) for name in libraries}


class Calibration(NamedTuple):
    """The prior for one dataset, and what the central fit made of it."""

    scale: float
    evidence: float
    """−2 ln Z."""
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
    """None if the tables do not say, or disagree."""
    x: Array
    """Where functions are tabulated."""
    truth: Array | None
    """x·f, (flavours, x)."""
    t0: Array | None
    nodes: Array | None = None
    """Where the tables see the functions. The first release did not store them."""
    resolved: dict[str, Any] = field(default_factory=dict)
    """The cuts, factors and flavours that the card came to mean."""
    truncated: bool = False
    """Whether any table has a truncated solution of the evolution equations."""
    centre: Array | None = None
    """With a prior: f of the central fit."""
    calibrations: dict[int, Calibration] = field(default_factory=dict)
    """With a prior: for each `Task.universe`."""
    versions: dict[str, str] = field(default_factory=_versions)

    @property
    def data(self) -> Array:
        return np.concatenate([dataset.values for dataset in self.datasets])

    @property
    def fitted(self) -> list[bool]:
        held_out = self.card.closure.hold_out if self.is_closure else []
        return [dataset.name not in held_out for dataset in self.datasets]


@dataclass(frozen=True)
class Replica:
    function: Function
    data: Array
    """What it was fitted to."""
    training: Mask
    """The whitened rows that it was trained on."""
    predictions: Array
    chi2: float
    """Of the training rows, with the penalties."""
    history: Array
    iterations: int
    seconds: float
    reason: str
