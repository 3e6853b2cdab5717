"""The section of a page on the nuisance parameters: their shifts, and the two parts of χ²."""

import math
from collections.abc import Iterator, Mapping, Sequence
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from pdffit.likelihood.nuisances import DATA, PDF, THEORY, Nuisances
from pdffit.numerics import Array, Indices
from pdffit.report.canvas import Chart, Margins, cells, legend_above, logarithmic, plain
from pdffit.report.lettering import RIGHT, Label, Placing, write_labels
from pdffit.report.page import Section

_NAMED = 30
"""A plot names at most this many sources."""
_GROUPS = {
    "nuisances": ((DATA, THEORY), "correlated sources"),
    "nuisances_pdf": ((PDF,), "directions of the set"),
}
_TEXT = (
    "A shift and its error are in units of the source's standard deviation. As in xFitter, a "
    "positive shift adds a source of the data to the data, and a source of the theory or of the "
    "set to the prediction. χ² is the part of the shifted residuals plus that of the shifts. "
    "nuisances.csv lists every source."
)


def nuisance_section(by_label: Mapping[str, Nuisances]) -> Iterator[Section]:
    """Set side by side the shifts of the same sources, for one or several predictions."""
    first = next(iter(by_label.values()))
    if not first.names:
        return
    rows: list[Sequence[object]] = [
        ("Prediction", "Points", "Sources", "χ²", "Shifted residuals", "Shifts", "Shifts beyond 2")
    ]
    for label, own in by_label.items():
        parts = (f"{part:.1f}" for part in (own.chi2, own.residual_chi2, own.penalty))
        far = int((abs(own.shifts) > 2).sum())
        rows.append((label, own.prediction.size, len(own.names), *parts, far))
    text = _TEXT + (" This χ² includes the missing orders." if THEORY in first.kinds else "")
    yield Section("Nuisance parameters", text, rows, [*_charts(by_label, first)])


def _charts(by_label: Mapping[str, Nuisances], first: Nuisances) -> Iterator[Chart]:
    labels = [*by_label]
    shifts = np.array([own.shifts for own in by_label.values()])
    errors = np.array([own.errors for own in by_label.values()])
    for stem, (kinds, what) in _GROUPS.items():
        if not (group := np.flatnonzero(np.isin(first.kinds, kinds))).size:
            continue
        shown = group[_shown(shifts[:, group])]
        names = [_label(first.names[k], first.owners[k], len(first.datasets)) for k in shown]
        is_part = shown.size < group.size
        caption = (
            f"The {shown.size} largest shifts among the {group.size} {what}"
            if is_part
            else f"The shifts of the {what}"
        )
        caption += ". A bar shorter than ± 1 shows that the data constrain the source."
        draw = partial(_shifts_figure, labels, names, shifts[:, shown], errors[:, shown])
        yield Chart(stem, caption, draw)
        if is_part:
            caption = (
                f"The shifts of all {group.size} {what}. Those that the data hardly constrain stay "
                "near zero, so the distribution should be narrower than the unit Gaussian."
            )
            yield Chart(f"{stem}_all", caption, partial(_histogram, labels, shifts[:, group]))


def _shown(shifts: Array) -> Indices:
    """Keep a few sources in their own order. Of many, take those with the largest shifts."""
    if shifts.shape[1] <= _NAMED:
        return np.arange(shifts.shape[1])
    return np.argsort(-abs(shifts).max(axis=0), kind="stable")[:_NAMED]


def _label(name: str, dataset: str, n_datasets: int) -> str:
    name = name.removeprefix(f"{dataset}: ")
    is_needed = dataset and n_datasets > 1
    return f"{plain(dataset, 36)}: {plain(name, 26)}" if is_needed else plain(name, 50)


def _shifts_figure(
    labels: Sequence[str], names: Sequence[str], shifts: Array, errors: Array
) -> Figure:
    count, rows = len(labels), np.arange(len(names))
    size = (10.0, 0.8 + (0.13 + 0.07 * count) * max(len(names), 4))
    margins = Margins(left=0.4 + 0.074 * max(map(len, names)), top=0.15)
    legend_rows = math.ceil(count / 2) if count > 1 else 0
    figure, ((axes,),) = cells(1, size, margins=margins, legend_rows=legend_rows)
    axes.axvspan(-2, 2, color="0.95")
    axes.axvspan(-1, 1, color="0.87")
    axes.axvline(0, color="k", linewidth=0.6)
    for index, label in enumerate(labels):
        places, colour = rows + 0.7 * ((index + 0.5) / count - 0.5), f"C{index}"
        axes.hlines(places, shifts[index] - errors[index], shifts[index] + errors[index], colour)
        axes.plot(shifts[index], places, "o", color=colour, markersize=4, label=plain(label))
    reach = max(2.5, 1.05 * (abs(shifts) + errors).max())
    axes.set(xlim=(-reach, reach), ylim=(len(names) - 0.4, -0.6), yticks=[], xlabel="shift [σ]")
    texts = (Label(-0.01, row, name) for row, name in enumerate(names))
    write_labels(axes, texts, axes.get_yaxis_transform(), Placing(RIGHT), size=9)
    if count > 1:
        legend_above(figure, axes, 2)
    return figure


def _histogram(labels: Sequence[str], shifts: Array) -> Figure:
    legend_rows = math.ceil((len(labels) + 1) / 2)
    figure, ((axes,),) = cells(1, (10.0, 3.0), margins=Margins(top=0.15), legend_rows=legend_rows)
    reach = max(3.0, 1.02 * abs(shifts).max())
    edges, x = np.linspace(-reach, reach, 42), np.linspace(-reach, reach, 301)
    for label, own in zip(labels, shifts, strict=True):
        counts = np.histogram(own, edges)[0].clip(0.1)  # An empty bin lies below the axis.
        axes.stairs(counts, edges, baseline=None, linewidth=1.4, label=plain(label))
    height = shifts.shape[1] * (edges[1] - edges[0]) / np.sqrt(2 * np.pi)
    axes.plot(
        x, height * np.exp(-(x**2).clip(max=100) / 2), "k--", linewidth=0.8, label="unit Gaussian"
    )
    axes.set(xlim=(-reach, reach), xlabel="shift [σ]", ylabel="sources")
    axes.set_ylim(0.5, 1.5 * shifts.shape[1])
    logarithmic(axes, "y")
    legend_above(figure, axes, 2)
    return figure
