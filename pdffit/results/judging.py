"""Judge the stored replicas of a fit: keep each one, or leave it out for a reason."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import compress, islice

import numpy as np

from pdffit.errors import InputError
from pdffit.experiment.covariance import Covariance, covariance_of
from pdffit.experiment.dataset import weighted
from pdffit.fitting.records import Definition, FitRecord, Replica, Task
from pdffit.model.forms import form_of
from pdffit.model.functions import FittedPDF, evaluate
from pdffit.model.sum_rules import SumRules
from pdffit.numerics import Array, robust_spread
from pdffit.results.ensemble import KEPT, Ensemble, Row
from pdffit.results.spikes import find_features
from pdffit.solver import Termination

_SPIKE = "spike: it has a feature between the tables' nodes, far outside the other replicas"
_SUM_RULE_TOLERANCE = 5e-4
_OUTLIER_SPREADS = 5.0
_HISTORIES = 100
_BATCH = 25


def judge_replicas(
    record: FitRecord,
    replicas: Iterable[tuple[Task, Replica]],
    covariance: Covariance,
    where: object,
) -> Ensemble:
    """Judge the replicas. Only what averages need is kept, so that memory stays nearly flat."""
    rows, functions, predictions, histories, judged = [], [], [], {}, []
    definition = record.definition
    n_data = int(definition.fitted_points.sum())
    measured = _with_chi2(definition, replicas, covariance)
    for index, (task, replica, chi2, as_fitted) in enumerate(measured):
        counts = np.maximum([replica.training.sum(), (~replica.training).sum()], 1)
        judged.append(as_fitted)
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
                parameters=replica.parameters,
            )
        )
        functions.append(replica.function)
        predictions.append(replica.predictions)
        if index < _HISTORIES:
            histories[index] = replica.history / counts
    if not rows:
        raise InputError(f"{where} holds no whole replica yet. Run the fit again to resume it.")

    statuses = _statuses(definition, functions, rows, np.array(judged))
    sound = np.flatnonzero(np.equal(statuses, KEPT))
    is_spike, is_large = find_features(definition, [functions[index] for index in sound])
    is_dropped = is_spike & definition.procedure.drops_spikes
    for index in sound[is_dropped]:
        statuses[index] = _SPIKE
    rows = [replace(row, status=status) for row, status in zip(rows, statuses, strict=True)]
    kept = [index for index, status in enumerate(statuses) if status == KEPT]
    if not kept:
        raise InputError(f"{where}: every replica {statuses[0]}. Check the card's model and data.")
    return Ensemble(
        *record,
        rows,
        [functions[index] for index in kept],
        np.array([predictions[index] for index in kept]),
        [histories[index] for index in kept if index in histories],
        int(((is_spike | is_large) & ~is_dropped).sum()),
    )


def _with_chi2(
    definition: Definition, replicas: Iterable[tuple[Task, Replica]], covariance: Covariance
) -> Iterator[tuple[Task, Replica, float, float]]:
    """Add each replica's χ², and that with any weights and theory covariance that the fit had."""
    fitted, waiting = definition.fitted_points, iter(replicas)
    data, of_fit = definition.data[fitted], covariance
    if weights := definition.card.dataset_weights:
        of_fit = covariance_of(weighted(compress(definition.datasets, definition.fitted), weights))
    of_fit = of_fit.plus(definition.missing_orders.shifts[:, fitted].T)
    while batch := list(islice(waiting, _BATCH)):
        # A closure test stores the truth as its data. Its replicas are judged on their own.
        differences = np.column_stack(
            [one.predictions[fitted] - (one.data if task.level1 else data) for task, one in batch]
        )
        with np.errstate(all="ignore"):
            chi2 = covariance.chi2(differences)
            as_fitted = chi2 if of_fit is covariance else of_fit.chi2(differences)
        for (task, replica), own, whole in zip(batch, chi2, as_fitted, strict=True):
            yield task, replica, float(own), float(whole)


def sum_rules(definition: Definition, functions: list[FittedPDF]) -> dict[str, tuple[Array, float]]:
    """Return each replica's sums, by a finer quadrature than the fit's, and their targets."""
    flavours = definition.card.model.flavours
    if not ({"Sigma", "g"} <= set(flavours) and definition.card.kind.has_sum_rules):
        return {}
    rules = SumRules(flavours, 4 * form_of(definition.card.model).refinement)
    with np.errstate(all="ignore"):
        integrals = rules.integrals(evaluate(definition.card.model, functions, rules.x))
        sums = rules.excess(integrals) + rules.targets
    return {
        "momentum" if flavours[k] == "g" else flavours[k]: (sums[:, k], rules.targets[k])
        for k in np.flatnonzero(rules.has_rule)
    }


def _statuses(
    definition: Definition, functions: list[FittedPDF], rows: list[Row], chi2: Array
) -> list[str]:
    """`chi2` has the weights and the theory covariance, if the fit had them."""
    statuses = [row.status for row in rows]

    def flag(wrong: np.ndarray, status: str) -> None:
        for index in np.flatnonzero(wrong):
            statuses[index] = status if statuses[index] == KEPT else statuses[index]

    flag(~np.isfinite(chi2), "failed: the predictions are not finite")
    if definition.card.model.sum_rules:
        for name, (sums, goal) in sum_rules(definition, functions).items():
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
