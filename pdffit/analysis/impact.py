"""What a card changes against its base card: the numbers of an impact study.

Both fits have the same seed, so replica r of one is replica r of the other, but for the change.
Only the replicas that both fits kept are compared.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pdffit.analysis.comparison import X, check_scales, luminosity_for, sample
from pdffit.analysis.luminosity import CHANNELS
from pdffit.analysis.predictions import member_predictions
from pdffit.analysis.sources import FitSource
from pdffit.errors import InputError
from pdffit.experiment.dataset import Dataset, split_by_dataset
from pdffit.inputs.loading import Inputs
from pdffit.likelihood.goodness import Goodness
from pdffit.numerics import Array
from pdffit.pdf.bands import ErrorType, with_mean
from pdffit.pdf.flavours import FLAVOUR_BASIS, shown_partons
from pdffit.results.fit import Fit
from pdffit.results.summary import alphas_summary

if TYPE_CHECKING:
    import pandas as pd

FORMAT_VERSION = 1
_HIGH_SCALE = 100.0
_SQRTS = 13600.0
_HEADLINE_RANGE = (1e-3, 0.5)


class Change(NamedTuple):
    """How some quantities change along x or along a mass. The arrays are (quantities, along)."""

    names: Sequence[str]
    along: Array
    error_ratio: Array
    noise: Array
    """The Monte Carlo uncertainty of that ratio, which the pairing of the replicas keeps small."""
    shift: Array
    """The change of the mean, in units of the baseline's error."""
    before: Array
    """The baseline's replicas, on a further first axis."""


class DatasetChange(NamedTuple):
    dataset: Dataset
    status: str
    """One of "new", "removed" and "kept"."""
    before: Array
    after: Array
    """Both hold the replicas' predictions, with the shape (replicas, points)."""


@dataclass(frozen=True)
class Impact:
    summary: dict[str, Any]
    """The content of impact.json."""
    datasets: list[DatasetChange]
    partons: dict[float, Change]
    """There is one for each scale."""
    luminosities: Change | None

    def frame(self) -> "pd.DataFrame":
        """Return the content of impact.csv."""
        import pandas as pd

        frames = [
            pd.DataFrame(
                {"parton": np.repeat(change.names, X.size), "q": q}
                | {"x": np.tile(X, len(change.names)), "error_ratio": change.error_ratio.ravel()}
                | {"shift": change.shift.ravel()}
            )
            for q, change in self.partons.items()
        ]
        return pd.concat(frames, ignore_index=True)


def analyse(old: tuple[Fit, Inputs], new: tuple[Fit, Inputs], workers: int | None) -> Impact:
    """Compare the baseline with the new fit. Each comes with the inputs of its card."""
    (baseline, old_inputs), (fit, inputs) = old, new
    numbers = set(baseline.ensemble.numbers) & set(fit.ensemble.numbers)
    if len(numbers) < 2:
        raise InputError(
            f"{baseline.folder} and {fit.folder} have kept fewer than two replicas in common. "
            "Run the same command with more --replicas."
        )
    before, after = (FitSource(each, workers, numbers) for each in (baseline, fit))
    datasets = _dataset_changes((before, old_inputs), (after, inputs))
    partons, luminosities = _parton_changes(before, after)
    summary = {
        "format_version": FORMAT_VERSION,
        "baseline": str(baseline.folder),
        "fit": str(fit.folder),
        "replicas": len(numbers),
        "alphas": {
            "before": alphas_summary(before.ensemble),
            "after": alphas_summary(after.ensemble),
        },
        "datasets": dict(_chi2_changes(datasets)),
        "largest_changes": dict(_largest_changes(partons)),
    }
    return Impact(summary, datasets, partons, luminosities)


def _dataset_changes(
    before: tuple[FitSource, Inputs], after: tuple[FitSource, Inputs]
) -> list[DatasetChange]:
    """Each fit has stored its predictions for its own datasets. Only the others need the tables."""
    old, new = (source.ensemble.definition for source, _ in (before, after))
    old_entries = {entry.name: entry for entry in old.card.datasets}
    old_points = {dataset.name: dataset.points for dataset in old.datasets}
    unchanged = {
        entry.name
        for entry, dataset in zip(new.card.datasets, new.datasets, strict=True)
        if entry == old_entries.get(entry.name)
        and np.array_equal(dataset.points, old_points[entry.name])
    }
    new_names = [dataset.name for dataset in new.datasets]
    removed = [dataset for dataset in old.datasets if dataset.name not in new_names]
    changed = [dataset for dataset in new.datasets if dataset.name not in unchanged]
    first = _stored(before[0]) | _predicted(before[0], after[1], changed)
    second = _stored(after[0]) | _predicted(after[0], before[1], removed)

    def status(name: str) -> str:
        if name not in new_names:
            return "removed"
        is_same = new.card.datasets[new_names.index(name)] == old_entries.get(name)
        return "kept" if is_same else "new"

    return [
        DatasetChange(each, status(each.name), first[each.name], second[each.name])
        for each in (*new.datasets, *removed)
    ]


def _stored(source: FitSource) -> dict[str, Array]:
    return _by_name(source.ensemble.definition.datasets, source.ensemble.predictions)


def _predicted(source: FitSource, inputs: Inputs, datasets: Sequence[Dataset]) -> dict[str, Array]:
    names = [dataset.name for dataset in inputs.datasets]
    chosen = [inputs.observables[names.index(dataset.name)] for dataset in datasets]
    return _by_name(datasets, member_predictions(source, chosen)[1:]) if chosen else {}


def _by_name(datasets: Sequence[Dataset], values: Array) -> dict[str, Array]:
    parts = split_by_dataset(datasets, values)
    return {dataset.name: part for dataset, part in zip(datasets, parts, strict=True)}


def _chi2_changes(changes: Sequence[DatasetChange]) -> Iterator[tuple[str, dict[str, Any]]]:
    for dataset, status, before, after in changes:
        goodness, shifts = Goodness([dataset]), ErrorType().shifts(with_mean(before))
        first, second = (values.mean(axis=0) - dataset.values for values in (before, after))
        yield (
            dataset.name,
            {
                "n_data": len(dataset),
                "is_new": status == "new",
                "is_removed": status == "removed",
                "before": goodness(first).total,
                "before_with_pdf_errors": goodness(first, shifts).total,
                "after": goodness(second).total,
            },
        )


def _parton_changes(
    before: FitSource, after: FitSource
) -> tuple[dict[float, Change], Change | None]:
    sources = {"before": before, "after": after}
    scales = check_scales(sources, [])
    if before.can_evolve and after.can_evolve:
        scales.append(_HIGH_SCALE)
    luminosity = luminosity_for(sources, _SQRTS)
    first, second = (sample(source, scales, luminosity) for source in (before, after))
    names = shown_partons(before.ensemble.definition.card.model.flavours)
    rows = [FLAVOUR_BASIS.index(name) for name in names]
    partons = {
        q: _change(names, X, one[1:, rows], other[1:, rows])
        for q, one, other in zip(scales, first[0], second[0], strict=True)
    }
    if not luminosity.masses.size:
        return partons, None
    return partons, _change(CHANNELS, luminosity.masses, first[1][1:], second[1][1:])


def _change(names: Sequence[str], along: Array, before: Array, after: Array) -> Change:
    """A quantity with no spread, such as charm below its mass, is left out."""
    spread = before.std(axis=0, ddof=1)
    varies = spread.max(axis=1) > 1e-9 * abs(before).max(axis=(0, 2)).clip(min=1e-6 * spread.max())
    before, after, spread = before[:, varies], after[:, varies], spread[varies]
    with np.errstate(all="ignore"):
        ratio = after.std(axis=0, ddof=1) / spread
        # With z each replica's own pull, it adds (z_after² − z_before²)/2n to ln(ratio).
        first, second = (((v - v.mean(axis=0)) / v.std(axis=0)) ** 2 for v in (before, after))
        noise = ratio * (second - first).std(axis=0) / (2 * np.sqrt(len(before)))
        shift = (after.mean(axis=0) - before.mean(axis=0)) / spread
    return Change(np.array(names)[varies].tolist(), along, ratio, noise, shift, before)


def _largest_changes(partons: Mapping[float, Change]) -> Iterator[tuple[str, dict[str, Any]]]:
    """Search all partons and scales, in the range of x that data usually constrain."""
    inside = (_HEADLINE_RANGE[0] <= X) & (_HEADLINE_RANGE[1] >= X)
    places = [(q, name, x) for q, each in partons.items() for name in each.names for x in X[inside]]
    ratio, noise, shift = (
        np.concatenate([getattr(each, key)[:, inside].ravel() for each in partons.values()])
        for key in ("error_ratio", "noise", "shift")
    )
    for key, size in (("error_ratio", abs(np.log(ratio))), ("shift", abs(shift))):
        q, parton, x = places[index := int(np.argmax(np.nan_to_num(size)))]
        values = {"error_ratio": ratio[index], "noise": noise[index], "shift": shift[index]}
        yield (
            key,
            {"parton": parton, "q": q, "x": float(x)} | {k: float(v) for k, v in values.items()},
        )


def describe(summary: Mapping[str, Any]) -> list[str]:
    """Put impact.json into a few sentences."""
    lines, datasets = [], summary["datasets"]
    changed = {name: own for name, own in datasets.items() if own["is_new"] or own["is_removed"]}
    for name, own in list(changed.items())[:5]:
        if own["is_new"]:
            chi2 = (
                f"{own['before']:.2f} before the fit ({own['before_with_pdf_errors']:.2f} with PDF "
                f"errors), and {own['after']:.2f} after"
            )
        else:
            chi2 = (
                f"{own['before']:.2f} when fitted, and {own['after']:.2f} now that it is left out"
            )
        lines.append(f"{name}, {own['n_data']} points: χ²/N = {chi2}.")
    if len(changed) > 5:
        lines.append(f"{len(changed) - 5} more datasets were added or removed.")
    rises = {
        n: (o["after"] - o["before"]) * o["n_data"] for n, o in datasets.items() if n not in changed
    }
    if rises:
        most = max(rises, key=lambda name: abs(rises[name]))
        lines.append(
            f"The χ² of the other datasets changes by {sum(rises.values()):+.1f} in all, and most "
            f"for {most}, by {rises[most]:+.1f}."
        )
    if any(own["error"] is not None for own in summary["alphas"].values()):
        before, after = (
            f"{own['value']:.5f}" + (f" ± {own['error']:.5f}" if own["error"] else "")
            for own in summary["alphas"].values()
        )
        lines.append(f"αs(MZ) goes from {before} to {after}.")
    error, shift = (summary["largest_changes"][key] for key in ("error_ratio", "shift"))
    lines.append(
        f"For {_HEADLINE_RANGE[0]:g} < x < {_HEADLINE_RANGE[1]:g}, the error changes most for "
        f"{_place(error)}: to {error['error_ratio']:.2f} ± {error['noise']:.2f} of what it was."
    )
    return [*lines, f"The largest shift is {shift['shift']:+.2f} σ, for {_place(shift)}."]


def _place(found: Mapping[str, Any]) -> str:
    return f"{found['parton']} at x = {found['x']:.2g} and Q = {found['q']:g} GeV"
