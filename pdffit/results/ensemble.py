"""The replicas of one fit, once each has been judged."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace

import numpy as np

from pdffit.fitting.records import CentralFit, Definition, Truth
from pdffit.likelihood.parameters import ALPHAS_NAME, Values
from pdffit.model.functions import FittedPDF, evaluate
from pdffit.numerics import Array
from pdffit.pdf.bands import ErrorType, with_mean
from pdffit.solver import Stop, Termination

KEPT = "ok"


@dataclass(frozen=True)
class Row:
    """One line of replicas.csv."""

    replica: int
    chi2_per_point: float
    """χ²/N against the central data, with the experimental covariance."""
    iterations: int
    seconds: float
    status: str
    chi2_training: float
    """χ² per training point, against the replica's own data, with t0 and the penalties."""
    chi2_validation: float
    """χ² per validation point, if there are any."""
    stop: Stop
    parameters: Values
    """The replica's values of the fitted theory parameters."""


@dataclass(frozen=True)
class Ensemble:
    definition: Definition
    truth: Truth | None
    central: CentralFit
    rows: list[Row]
    """Every replica has a row. The fields below hold the kept replicas alone."""
    functions: list[FittedPDF]
    predictions: Array
    histories: list[Array]
    """The training and validation χ² per point at each iteration, for the first hundred."""
    unseen: int
    """The number of kept replicas with a feature between the tables' nodes."""

    @property
    def numbers(self) -> list[int]:
        """The numbers of the kept replicas."""
        return [row.replica for row in self.rows if row.status == KEPT]

    @property
    def parameters(self) -> dict[str, Array]:
        """The kept replicas' own values of each fitted theory parameter."""
        kept = [row.parameters for row in self.rows if row.status == KEPT]
        names = (parameter.name for parameter in self.central.errors.parameters)
        return {name: np.array([values[name] for values in kept]) for name in names}

    @property
    def alphas(self) -> Array | None:
        """The kept replicas' own αs(MZ), if that is fitted."""
        return self.parameters.get(ALPHAS_NAME)

    def select(self, numbers: Collection[int]) -> "Ensemble":
        """Return the ensemble of those kept replicas that have these numbers."""
        chosen = [index for index, number in enumerate(self.numbers) if number in numbers]
        return replace(
            self,
            rows=[row for row in self.rows if row.replica in numbers],
            functions=[self.functions[index] for index in chosen],
            predictions=self.predictions[chosen],
        )

    @property
    def hadron(self) -> str | None:
        return hadron_of(self.definition)

    def xf(self, x: Array) -> Array:
        """Return x·f at Q0, with the shape (replicas, flavours, x)."""
        return evaluate(self.definition.card.model, self.functions, x)

    @property
    def unconverged(self) -> int:
        """The number of replicas that have a minimum, but ran out of iterations before it."""
        card = self.definition.card.minimiser
        has_minimum = (card.prior or card.regularisation) and card.training_fraction == 1
        at_limit = (row.stop.termination is Termination.ITERATIONS for row in self.rows)
        return sum(at_limit) if has_minimum else 0


def hadron_of(definition: Definition) -> str | None:
    """Return the hadron of fragmentation functions, if the tables name it."""
    return definition.evolution.hadron if definition.evolution else None


def spread(values: Array) -> Array:
    """Return the standard deviation over the replicas. That of a single one is NaN."""
    return ErrorType().error(with_mean(values))


def as_ranges(numbers: Iterable[int]) -> str:
    """Write the numbers as in "1-3, 7"."""
    ordered = np.array(sorted(numbers))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1) if ordered.size else []
    return ", ".join(f"{run[0]}-{run[-1]}" if run.size > 1 else f"{run[0]}" for run in runs)
