"""The stored replicas of one fit, each judged: kept, or left out for a reason."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from pdffit.errors import InputError
from pdffit.experiment.covariance import Covariance
from pdffit.model.functions import Function, evaluate
from pdffit.model.sum_rules import SumRules
from pdffit.numerics import Array, robust_spread
from pdffit.pdf.bands import ErrorType, with_mean
from pdffit.solver import Stop, Termination
from pdffit.store.records import Replica, Setup, Task
from pdffit.store.spikes import find_features

KEPT = "ok"
_SPIKE = "spike: it has a feature between the tables' nodes, far outside the other replicas"
_SUM_RULE_TOLERANCE = 5e-4
_OUTLIER_SPREADS = 5.0
_HISTORIES = 100
_BATCH = 25


@dataclass(frozen=True)
class Row:
    """One line of replicas.csv."""

    replica: int
    chi2_per_point: float
    """This is against the central data, with the experimental covariance."""
    iterations: int
    seconds: float
    status: str
    chi2_training: float
    """This is per training point, against the replica's own data, with t0 and the penalties."""
    chi2_validation: float
    """The same for the validation points, if there are any."""
    stop: Stop
    alphas: float
    """This is αs(MZ), fitted or not. It is NaN if the tables do not state it."""


@dataclass(frozen=True)
class Ensemble:
    setup: Setup
    rows: list[Row]
    """Every replica has a row. The fields below hold the kept replicas alone."""
    functions: list[Function]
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
    def alphas(self) -> Array | None:
        """The kept replicas' own αs(MZ), if that is fitted."""
        if self.setup.alphas_slope is None:
            return None
        return np.array([row.alphas for row in self.rows if row.status == KEPT])

    def select(self, numbers: Collection[int]) -> "Ensemble":
        """Return the ensemble of those kept replicas that have these numbers."""
        chosen = [index for index, number in enumerate(self.numbers) if number in numbers]
        return replace(
            self,
            rows=[row for row in self.rows if row.replica in numbers],
            functions=[self.functions[index] for index in chosen],
            predictions=self.predictions[chosen],
        )

    def xf(self, x: Array) -> Array:
        """Return x·f at Q0, with the shape (replicas, flavours, x)."""
        return evaluate(self.setup.card.model, self.functions, x)

    @property
    def unconverged(self) -> int:
        """The number of replicas that have a minimum, but ran out of iterations before it."""
        card = self.setup.card.minimiser
        has_minimum = (card.prior or card.regularisation) and card.training_fraction == 1
        at_limit = (row.stop.termination is Termination.ITERATIONS for row in self.rows)
        return sum(at_limit) if has_minimum else 0


def gather(
    setup: Setup, replicas: Iterable[tuple[Task, Replica]], covariance: Covariance, where: object
) -> Ensemble:
    """Judge the replicas. Only what averages need is kept, so that memory stays nearly flat."""
    rows, functions, predictions, histories, judged = [], [], [], {}, []
    n_data, fixed_alphas = setup.data[setup.fitted_points].size, setup.fixed_alphas or np.nan
    measured = _with_chi2(setup, replicas, covariance)
    for index, (task, replica, chi2, with_theory) in enumerate(measured):
        counts = np.maximum([replica.training.sum(), (~replica.training).sum()], 1)
        judged.append(with_theory)
        rows.append(
            Row(
                replica=task.replica,
                chi2_per_point=chi2 / n_data,
                iterations=replica.iterations,
                seconds=replica.seconds,
                status=str(replica.stop)
                if replica.stop.termination is Termination.FAILED
                else KEPT,
                chi2_training=replica.chi2 / counts[0],
                chi2_validation=np.fmin.reduce(replica.history[:, 1]) / counts[1],
                stop=replica.stop,
                alphas=replica.alphas or fixed_alphas,
            )
        )
        functions.append(replica.function)
        predictions.append(replica.predictions)
        if index < _HISTORIES:
            histories[index] = replica.history / counts
    if not rows:
        raise InputError(f"{where} holds no whole replica yet. Run the fit again to resume it.")

    statuses = _statuses(setup, functions, rows, np.array(judged))
    sound = np.flatnonzero(np.equal(statuses, KEPT))
    is_spike, is_large = find_features(setup, [functions[index] for index in sound])
    is_dropped = is_spike & setup.drops_spikes
    for index in sound[is_dropped]:
        statuses[index] = _SPIKE
    rows = [replace(row, status=status) for row, status in zip(rows, statuses, strict=True)]
    kept = [index for index, status in enumerate(statuses) if status == KEPT]
    if not kept:
        raise InputError(f"{where}: every replica {statuses[0]}. Check the card's model and data.")
    return Ensemble(
        setup,
        rows,
        [functions[index] for index in kept],
        np.array([predictions[index] for index in kept]),
        [histories[index] for index in kept if index in histories],
        int(((is_spike | is_large) & ~is_dropped).sum()),
    )


def _with_chi2(
    setup: Setup, replicas: Iterable[tuple[Task, Replica]], covariance: Covariance
) -> Iterator[tuple[Task, Replica, float, float]]:
    """Add each replica's χ², and that with the theory covariance too if the fit had it."""
    fitted, waiting = setup.fitted_points, iter(replicas)
    data, wider = setup.data[fitted], covariance.plus(setup.theory_errors[:, fitted].T)
    while batch := list(islice(waiting, _BATCH)):
        # A closure test stores the truth as its data. Its replicas are judged on their own.
        differences = np.column_stack(
            [one.predictions[fitted] - (one.data if task.level1 else data) for task, one in batch]
        )
        with np.errstate(all="ignore"):
            chi2 = covariance.chi2(differences)
            with_theory = wider.chi2(differences) if setup.missing_orders else chi2
        for (task, replica), own, whole in zip(batch, chi2, with_theory, strict=True):
            yield task, replica, float(own), float(whole)


def sum_rules(setup: Setup, functions: list[Function]) -> dict[str, tuple[Array, float]]:
    """Return each replica's sums, by a finer quadrature than the fit's, and their targets."""
    flavours = setup.card.model.flavours
    if not {"Sigma", "g"} <= set(flavours):
        return {}
    rules = SumRules(flavours, refinement=4)
    with np.errstate(all="ignore"):
        integrals = rules.integrals(evaluate(setup.card.model, functions, rules.x))
        sums = rules.excess(integrals) + rules.targets
    return {
        "momentum" if flavours[k] == "g" else flavours[k]: (sums[:, k], rules.targets[k])
        for k in np.flatnonzero(rules.has_rule)
    }


def _statuses(setup: Setup, functions: list[Function], rows: list[Row], chi2: Array) -> list[str]:
    """`chi2` has the theory covariance too, if the fit had it."""
    statuses = [row.status for row in rows]

    def flag(wrong: np.ndarray, status: str) -> None:
        for index in np.flatnonzero(wrong):
            statuses[index] = status if statuses[index] == KEPT else statuses[index]

    flag(~np.isfinite(chi2), "failed: the predictions are not finite")
    if setup.card.model.sum_rules:
        for name, (sums, goal) in sum_rules(setup, functions).items():
            flag(~(abs(sums - goal) < _SUM_RULE_TOLERANCE), f"failed: the {name} sum rule is off")
    if (good := chi2[np.equal(statuses, KEPT)]).size:
        limit = _outlier_limit(good)
        flag(chi2 > limit, f"outlier: χ² is above {limit:.5g}, far from the other replicas")
    return statuses


def _outlier_limit(chi2: Array) -> float:
    """Return the χ² that is five robust standard deviations above the median.

    Both are taken of ∛χ², which is nearly Gaussian even for one point (Wilson and Hilferty).
    Replicas of unvaried data can agree to many digits, so a difference that a χ² of this size
    cannot resolve, √(2χ²) or 1, never counts.
    """
    roots = np.cbrt(chi2)
    median = float(np.median(roots))
    width = float(robust_spread(roots))
    resolution = max((2 * median**3) ** 0.5, 1.0)
    return max((median + _OUTLIER_SPREADS * width) ** 3, median**3 + resolution)


def spread(values: Array) -> Array:
    """Return the standard deviation over the replicas. That of a single one is NaN."""
    return ErrorType().error(with_mean(values))


def as_ranges(numbers: Iterable[int]) -> str:
    """Write the numbers as in "1-3, 7"."""
    ordered = np.array(sorted(numbers))
    runs = np.split(ordered, np.flatnonzero(np.diff(ordered) > 1) + 1) if ordered.size else []
    return ", ".join(f"{run[0]}-{run[-1]}" if run.size > 1 else f"{run[0]}" for run in runs)
