"""A dataset beside its predictions: one main panel, and one of data over theory.

Where a second variable divides the points into series, each series is multiplied by its own power
of one factor, as the experiments draw them. A thin line leads the eye along each series.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdffit.analysis.shifts import Shifted
from pdffit.experiment.dataset import Dataset
from pdffit.experiment.labels import value_label
from pdffit.files.names import SUPERSCRIPTS
from pdffit.numerics import Array
from pdffit.report.canvas import Margins, cells, logarithmic, plain, short_legend
from pdffit.report.lettering import Label, write_notes
from pdffit.report.series import Series, choose_columns, offsets, split_into_series
from pdffit.report.ticks import name_ticks
from pdffit.results.ensemble import spread

_MOST_POINTS = 3000
_SERIES_COLOURS = ("C0", "C3", "C2", "C1", "C4")


class PredictionBand(NamedTuple):
    label: str
    mean: Array
    std: Array
    scales: tuple[Array, Array] | None = None
    """The lowest and the highest prediction as the scales vary, with NaN where none is known."""

    @classmethod
    def of_replicas(cls, label: str, values: Array) -> "PredictionBand":
        return cls(label, values.mean(axis=0), np.nan_to_num(spread(values)))


class DataPlot(NamedTuple):
    axis: Array
    value: Array
    sigma: Array
    theories: Sequence[PredictionBand]
    """The lower panel divides by the last of them."""
    series: Sequence[Series]
    axis_label: str
    value_label: str
    measured: Array | None = None
    """The data as they were measured, if `value` has them shifted."""

    def colour(self, theory: int, series: int) -> str:
        """Colours tell the theories apart if there are several, and otherwise the series."""
        if len(self.theories) > 1:
            return f"C{theory}"
        return _SERIES_COLOURS[series % len(_SERIES_COLOURS)]


def data_plot(dataset: Dataset, data: Shifted, theories: Sequence[PredictionBand]) -> DataPlot:
    # More points than a figure can show would only slow it.
    rows = np.arange(0, len(dataset), math.ceil(len(dataset) / _MOST_POINTS))
    dataset = dataset.select(rows)
    (axis, axis_label), group = choose_columns(dataset)
    return DataPlot(
        axis=axis,
        value=data.values[rows],
        sigma=data.sigma[rows],
        theories=[PredictionBand(t.label, t.mean[rows], t.std[rows]) for t in theories],
        series=split_into_series(dataset, axis, group),
        axis_label=plain(axis_label),
        value_label=plain(value_label(dataset.name, dataset.captions.value), 48),
        measured=dataset.values if data.is_shifted else None,
    )


def data_figure(plot: DataPlot) -> Figure:
    count = len(plot.series)
    if is_wide := count > 2:
        main = float(np.clip(0.21 * count, 3.6, 8.0))
        size, heights, margins = (11.0, main + 2.9), (main, 1.5), Margins(0.85, 0.2, 0.35, 0.5)
    else:
        size, heights, margins = (5.6, 4.2), (2.3, 1.0), Margins(0.95, 0.15, 0.4, 0.5)
    figure, ((top, bottom),) = cells(1, size, heights, margins=margins, shared_x=not is_wide)
    _scale_x(top, plot, room=0.2 if is_wide else 0.0)
    _draw_values(top, plot, is_wide)
    if is_wide:
        # Series would hide one another, so their points stand side by side.
        places = np.empty(plot.axis.size)
        places[np.concatenate([each.rows for each in plot.series])] = np.arange(plot.axis.size)
        _draw_ratios(bottom, plot, places)
        _name_series(bottom, plot, places)
        top.set_xlabel(plot.axis_label, labelpad=1)
    else:
        _draw_ratios(bottom, plot, plot.axis)
        bottom.set_xlabel(plot.axis_label)
    short_legend(top)
    return figure


def _draw_values(axes: Axes, plot: DataPlot, is_wide: bool) -> None:
    factors, shifts = np.ones(plot.axis.size), np.zeros(plot.axis.size)
    notes = []
    if is_wide:
        offset = offsets(plot.series, plot.axis, plot.theories[-1].mean)
        for index, (each, step) in enumerate(zip(plot.series, offset.steps, strict=True)):
            factors[each.rows], shifts[each.rows] = offset.base**step, offset.added * step
            note = f" + {offset.added * step:g}" if offset.added and step else ""
            if offset.base > 1 and step:
                note = f" (×{offset.base:g}{str(step).translate(SUPERSCRIPTS)})"
            last = each.rows[-1]
            end = (plot.axis[last], plot.theories[-1].mean[last] * factors[last] + shifts[last])
            colour = plot.colour(0, index) if len(plot.theories) == 1 else "k"
            notes.append(Label(*end, f"{each.label}{note}", colour))
    theories = [
        PredictionBand(name, mean * factors + shifts, std * factors)
        for name, mean, std, _ in plot.theories
    ]
    if is_wide:
        _join_series(axes, plot, theories[-1].mean)
    else:
        _draw_measured(axes, plot.axis, plot.measured, labelled=True)
    values = plot.value * factors + shifts
    _draw(axes, plot, plot.axis, values, plot.sigma * factors, theories)
    if is_wide and plot.measured is not None:  # Only the lower panel has room for these.
        _draw_measured(axes, np.empty(0), np.empty(0), labelled=True)

    drawn = np.concatenate([theory.mean for theory in theories])
    if drawn.min() > 0 and drawn.max() > 30 * drawn.min():
        axes.set_ylim(drawn.min() / 2.5, drawn.max() * 2.5)
        logarithmic(axes, "y", ticks=8)
    else:
        axes.locator_params("y", nbins=6)
        axes.ticklabel_format(axis="y", scilimits=(-4, 7), useOffset=False)
    axes.set_ylabel(plot.value_label, fontsize=10 if is_wide or len(plot.value_label) < 28 else 8)
    write_notes(axes, notes, np.column_stack([plot.axis, values]))


def _join_series(axes: Axes, plot: DataPlot, theory: Array) -> None:
    by_colour: dict[str, list[Array]] = defaultdict(list)
    for index, each in enumerate(plot.series):
        points = np.column_stack([plot.axis[each.rows], theory[each.rows]])
        by_colour[plot.colour(len(plot.theories) - 1, index)] += [points, np.full((1, 2), np.nan)]
    for colour, parts in by_colour.items():
        axes.plot(*np.vstack(parts).T, color=colour, linewidth=0.7, alpha=0.6)


def _draw_measured(axes: Axes, places: Array, values: Array | None, labelled: bool = False) -> None:
    if values is not None:
        size, label = 4.5 if places.size < 200 else 3, "as measured" if labelled else "_"
        axes.plot(places, values, "x", color="0.5", ms=size, mew=0.7, label=label)


def _draw_ratios(axes: Axes, plot: DataPlot, places: Array) -> None:
    """A prediction that comes near zero, as an asymmetry does, is subtracted instead."""
    base = plot.theories[-1]
    is_ratio = bool((base.mean > 0).all() and np.percentile(plot.sigma / base.mean, 90) < 1)
    divisor, origin = (base.mean, 0.0) if is_ratio else (1.0, base.mean)
    theories = [
        PredictionBand(name, (m - origin) / divisor, std / divisor)
        for name, m, std, _ in plot.theories
    ]
    values, sigma = (plot.value - origin) / divisor, plot.sigma / divisor
    axes.axhline(float(is_ratio), color="0.6", linewidth=0.6)
    measured = None if plot.measured is None else (plot.measured - origin) / divisor
    _draw_measured(axes, places, measured)
    _draw(axes, plot, places, values, sigma, theories)

    reach = [abs(values - is_ratio) + sigma, *(abs(t.mean - is_ratio) + t.std for t in theories)]
    reach += [] if measured is None else [abs(measured - is_ratio)]
    half = 1.15 * max(np.percentile(each, 97 if each.size > 40 else 100) for each in reach)
    label = f"data / {base.label}" if is_ratio else f"data − {base.label}"
    axes.set(ylim=(is_ratio - half, is_ratio + half), ylabel=label)
    axes.locator_params("y", nbins=4)
    for side, marker in (1, "^"), (-1, "v"):  # A point off the scale must not simply vanish.
        if (beyond := places[side * (values - is_ratio) > half]).size:
            edge = np.full(beyond.size, is_ratio + 0.92 * side * half)
            axes.plot(beyond, edge, marker, color="k", ms=4, mfc="w", mew=0.7)


def _draw(
    axes: Axes,
    plot: DataPlot,
    places: Array,
    values: Array,
    sigma: Array,
    theories: list[PredictionBand],
) -> None:
    """All that has one colour is one line with gaps, which is far faster than a collection."""
    narrowest = 9 if places.size < 40 else 5 if places.size < 200 else 3
    has_names = len(plot.series) == 2 and len(theories) == 1
    for number, theory in enumerate(theories):
        # An earlier theory is wider, so that a later one does not hide it.
        width = narrowest * (1 + 0.9 * (len(theories) - 1 - number))
        colours = np.empty(places.size, dtype=object)
        for index, each in enumerate(plot.series):
            colours[each.rows] = plot.colour(number, index)
        for index, colour in enumerate(
            dict.fromkeys(colours[each.rows[0]] for each in plot.series)
        ):
            rows, label = colours == colour, f"{theory.label} ± 1σ" if index == 0 else "_"
            label = f"{theory.label}, {plot.series[index].label}" if has_names else label
            bars = _bars(places[rows], theory.mean[rows], theory.std[rows])
            axes.plot(*bars, color=colour, linewidth=width, alpha=0.4, solid_capstyle="butt")
            axes.plot(
                places[rows],
                theory.mean[rows],
                "_",
                color=colour,
                ms=width + 3,
                mew=1.4,
                label=label,
            )
    axes.plot(*_bars(places, values, sigma), color="k", linewidth=0.6)
    second = np.isin(np.arange(places.size), plot.series[-1].rows if len(plot.series) == 2 else [])
    size = 3.5 if places.size < 200 else 2.2
    axes.plot(
        places[~second],
        values[~second],
        "ko",
        ms=size,
        mew=0,
        label="data" if plot.measured is None else "shifted data",
    )
    if second.any():
        axes.plot(places[second], values[second], "ko", ms=size, mfc="w", mew=0.7)


def _bars(axis: Array, centres: Array, errors: Array) -> tuple[Array, Array]:
    ends = np.column_stack([centres - errors, centres + errors, np.full(axis.size, np.nan)])
    return np.repeat(axis, 3), ends.ravel()


def _name_series(axes: Axes, plot: DataPlot, places: Array) -> None:
    ticks, last = {}, -np.inf
    for each in plot.series:
        if (middle := places[each.rows].mean()) - last > places.size / 16:
            ticks[last := middle] = each.short
    name_ticks(axes.xaxis, [*ticks], [*ticks.values()])
    axes.set(
        xlim=(-1, places.size), xlabel=f"the same points, in order of {plot.series[0].variable}"
    )


def _scale_x(axes: Axes, plot: DataPlot, room: float) -> None:
    """`room` is the share of the width that is left free on the right, for the series' labels."""
    low, high = plot.axis.min(), plot.axis.max()
    is_evenly_spaced = np.median(np.unique(plot.axis)) > 0.3 * high
    if low > 0 and high > 6 * low and not is_evenly_spaced:
        axes.set_xlim(low / (high / low) ** 0.04, high * (high / low) ** (0.04 + room))
        logarithmic(axes, "x", 8)
    elif not plot.axis_label:  # These are total cross sections.
        axes.set(xticks=[], xlim=(low - 1, high + 1))
    elif low == high:
        axes.set_xticks([low])
    else:
        axes.set_xlim(low - 0.05 * (high - low), high + (0.05 + room) * (high - low))
        axes.locator_params("x", nbins=6, integer=bool((plot.axis % 1 == 0).all()))
