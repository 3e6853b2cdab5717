"""What a method of fitting provides. `least_squares` and `posterior` are the two that exist."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from pdffit.fitting.problem import Problem
from pdffit.model.functions import Function
from pdffit.numerics import Array, Mask
from pdffit.solver import Result
from pdffit.store.records import Setup, Task


class CentralFit(Protocol):
    """One round of the fit to the central data."""

    @property
    def f(self) -> Array:
        """The fitted x·f on the tables' nodes."""

    @property
    def unsettled(self) -> str:
        """A warning of what a further round would still change, or else an empty text."""

    def recorded_in(self, setup: Setup) -> Setup:
        """Return the setup with whatever the replicas need of this fit."""


class Minimum(NamedTuple):
    """Where the fit of one replica ended."""

    function: Function
    predictions: Array
    training: Mask
    result: Result


class Fitter(Protocol):
    """All that the replicas share. It is sent to each worker once."""

    @property
    def problem(self) -> Problem: ...

    def start(self, task: Task) -> Function:
        """Draw the function from which the task's replica starts."""

    def fit(self, task: Task, data: Array) -> Minimum:
        """Fit the task's replica to `data`."""


class Method(Protocol):
    NEEDS_CENTRAL_FIT: bool
    """Whether the central data must be fitted even where t0 does not call for it."""

    def fit_central(
        self, problem: Problem, level1: int, previous: Any, workers: int | None
    ) -> CentralFit:
        """Fit the central data, going on from the `previous` round unless that is None."""

    def prepare_replicas(
        self, problem: Problem, setup: Setup, level1_datasets: Sequence[int], workers: int | None
    ) -> tuple[Setup, Fitter]:
        """Return the setup with whatever these level-1 datasets add to it, and the fitter."""
