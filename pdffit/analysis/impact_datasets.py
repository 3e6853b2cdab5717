"""How the predictions and χ² of each dataset change in an impact study."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pdffit.analysis.impact_theory import inputs_with_theory, rebuilt_datasets
from pdffit.analysis.paired import (
    Estimate,
    chi2_change,
)
from pdffit.card.run import RunCard
from pdffit.experiment.dataset import Dataset, split_by_dataset
from pdffit.fitting.identity import same_datasets
from pdffit.fitting.records import Definition
from pdffit.inputs.loading import Inputs
from pdffit.likelihood.goodness import Goodness
from pdffit.numerics import Array
from pdffit.pdf.bands import ErrorType, with_mean
from pdffit.sources.opening import FitSource
from pdffit.sources.predictions import dataset_predictions


class DatasetChange(NamedTuple):
    dataset: Dataset
    status: str
    """One of "new", "removed" and "kept"."""
    before: Array
    after: Array
    """Both hold the replicas' predictions, with the shape (replicas, points)."""
    n_data_before: int
    """How many points the baseline has under this name. A new dataset with some replaces them."""
    missing_orders: Array | None
    """The sources of the theory covariance, as (sources, points), if its fit has them."""


class Side(NamedTuple):
    """One of the two fits, with its settled card and that card's inputs."""

    source: FitSource
    inputs: Inputs
    card: RunCard


def dataset_changes(before: Side, after: Side, workers: int | None) -> list[DatasetChange]:
    """Each fit has stored its predictions for its own datasets. Only the others need the tables."""
    old, new = (side.source.ensemble.definition for side in (before, after))
    same = same_datasets(old, new, rebuilt_datasets(before.card, after.card))
    old_points = {dataset.name: dataset.points for dataset in old.datasets}
    unchanged = {
        dataset.name
        for dataset in new.datasets
        if dataset.name in same and np.array_equal(dataset.points, old_points[dataset.name])
    }
    new_names = [dataset.name for dataset in new.datasets]
    removed = [dataset for dataset in old.datasets if dataset.name not in new_names]
    changed = [dataset for dataset in new.datasets if dataset.name not in unchanged]
    first = _stored(before.source) | _predicted(before, after, changed, workers)
    second = _stored(after.source) | _predicted(after, before, removed, workers)

    def status(name: str) -> str:
        if name not in new_names:
            return "removed"
        return "kept" if name in same else "new"

    of_old, of_new = _missing_orders(old), _missing_orders(new)
    return [
        DatasetChange(
            each,
            status(each.name),
            first[each.name],
            second[each.name],
            len(old_points.get(each.name, ())),
            (of_new if each.name in new_names else of_old).get(each.name),
        )
        for each in (*new.datasets, *removed)
    ]


def _missing_orders(definition: Definition) -> dict[str, Array]:
    if not definition.missing_orders:
        return {}
    return _by_name(definition.datasets, definition.missing_orders.shifts.toarray())


def _stored(source: FitSource) -> dict[str, Array]:
    return _by_name(source.ensemble.definition.datasets, source.ensemble.predictions)


def _predicted(
    own: Side, other: Side, datasets: Sequence[Dataset], workers: int | None
) -> dict[str, Array]:
    """Return what a fit predicts, with its own theory, for datasets of the other fit."""
    if not datasets:
        return {}
    inputs = inputs_with_theory(own.card, other.card, other.inputs, workers)
    names = [dataset.name for dataset in inputs.datasets]
    chosen = [names.index(dataset.name) for dataset in datasets]
    return _by_name(datasets, dataset_predictions(own.source, inputs, chosen)[1:])


def _by_name(datasets: Sequence[Dataset], values: Array) -> dict[str, Array]:
    parts = split_by_dataset(datasets, values)
    return {dataset.name: part for dataset, part in zip(datasets, parts, strict=True)}


def chi2_changes(changes: Sequence[DatasetChange]) -> dict[str, Any]:
    """Return χ² with the experimental errors, and again `with_theory` for missing orders."""
    has_theory = any(each.missing_orders is not None for each in changes)
    experimental = _chi2_changes([each._replace(missing_orders=None) for each in changes])
    return experimental | {"with_theory": _chi2_changes(changes) if has_theory else None}


def _chi2_changes(changes: Sequence[DatasetChange]) -> dict[str, Any]:
    """One covariance serves before and after."""
    datasets, kept = {}, []
    for dataset, status, before, after, n_data_before, theory in changes:
        goodness, shifts = Goodness([dataset]), ErrorType().shifts(with_mean(before))
        first, second = (values.mean(axis=0) - dataset.values for values in (before, after))
        sources = np.empty((0, len(dataset))) if theory is None else theory[theory.any(axis=1)]
        change = chi2_change(goodness.covariance.plus(sources.T), dataset.values, before, after)
        kept += [change] if status == "kept" else []
        own = datasets[dataset.name] = {
            "n_data": len(dataset),
            "is_new": status == "new",
            "is_removed": status == "removed",
            "before": goodness(first, sources).total,
            "before_with_pdf_errors": goodness(first, np.vstack([shifts, sources])).total,
            "after": goodness(second, sources).total,
            **_with_error(change),
        }
        if n_data_before and (status == "new" or n_data_before != len(dataset)):
            own["n_data_before"] = n_data_before
        if theory is not None:
            own["has_missing_orders"] = True
    total = Estimate(*(np.sum(part, axis=0) for part in zip(*kept, strict=True))) if kept else None
    return {"datasets": datasets, "kept_datasets": total and _with_error(total)}


def _with_error(change: Estimate) -> dict[str, float]:
    return {"chi2_change": float(change.value), "chi2_change_error": float(change.noise)}
