"""What a method of fitting provides. `least_squares` and `posterior` are the two that exist."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from pdffit.fitting.problem import Problem
from pdffit.fitting.records import Calibration, CentralFit, Task
from pdffit.model.functions import FittedPDF
from pdffit.numerics import Array, Mask
from pdffit.solver import Result

ROUNDS = 8
"""The most rounds of a central fit."""


class CentralRound(Protocol):
    """One round of the fit to the central data."""

    @property
    def f(self) -> Array:
        """The fitted x·f on the tables' nodes."""

    @property
    def unsettled(self) -> str:
        """A warning of what a further round would still change, or else an empty text."""

    @property
    def is_close(self) -> bool:
        """Whether that is too little to warn of, once the rounds have run out."""

    @property
    def next_scale(self) -> float:
        """The scale of the prior that a further round would have. Without one it is infinite."""

    @property
    def calibrations(self) -> dict[int, Calibration]:
        """The prior that the round was fitted under, by its level-1 dataset, if there was one."""


class Minimum(NamedTuple):
    """Where the fit of one replica ended."""

    function: FittedPDF
    predictions: Array
    training: Mask
    result: Result


class Fitter(Protocol):
    """All that the replicas share. It is sent to each worker once."""

    @property
    def problem(self) -> Problem: ...

    def start(self, task: Task) -> FittedPDF:
        """Draw the function from which the task's replica starts."""

    def fit(self, task: Task, data: Array) -> Minimum:
        """Fit the task's replica to `data`."""


class Method(Protocol):
    NEEDS_CENTRAL_FIT: bool
    """Whether the central data must be fitted even where t0 does not call for it."""

    def fit_round(
        self, problem: Problem, level1: int, previous: Any, workers: int | None
    ) -> CentralRound:
        """Fit the central data, going on from the `previous` round unless that is None."""

    def prepare_replicas(
        self, problem: Problem, central: CentralFit, level1s: Sequence[int], workers: int | None
    ) -> tuple[dict[int, Calibration], Fitter]:
        """Return the calibrations, with those of these level-1 datasets too, and the fitter."""
