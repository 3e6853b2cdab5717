"""A dataset beside the fit's predictions, in its own kinematics."""

import math
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdffit.analysis.shifts import Shifted
from pdffit.experiment.dataset import Dataset
from pdffit.numerics import Array, Indices
from pdffit.report.canvas import add_panel, cells, legend_above, logarithmic, plain

_MOST_PANELS = 20
_MOST_POINTS = 3000
_WIDTH, _ROW, _STRIP = 11.4, 1.75, 1.75
"""Inches: of a grid, of each of its rows, and of the pulls below it."""
_LABELS = {"x": "x", "q2": "Q² [GeV²]", "y": "y"}
_COLOURS = ("C0", "C3", "C2", "C1", "C4")


class Points(NamedTuple):
    axis: Array
    group: Array
    value: Array
    sigma: Array
    mean: Array
    std: Array

    def where(self, rows: slice | np.ndarray) -> "Points":
        return Points(*(column[rows] for column in self))


class DataPlot(NamedTuple):
    points: Points
    axis_label: str
    group_label: str
    """Empty if all points share one panel."""
    value_label: str
    data_label: str


def data_plot(dataset: Dataset, data: Shifted, mean: Array, std: Array) -> DataPlot:
    columns = {name: _rounded(values) for name, values in dataset.kinematics.items()}
    axis, group = _choose_columns(dataset, columns)
    labels = _LABELS | dict(dataset.captions.columns) | {"x": "x", "q2": _LABELS["q2"]}
    along = dataset.kinematics[axis] if axis else dataset.points.astype(float)
    points = Points(along, columns.get(group, 0 * along), data.values, data.sigma, mean, std)
    return DataPlot(
        # More points than a figure can show would only slow it.
        points.where(slice(None, None, math.ceil(len(dataset) / _MOST_POINTS))),
        plain(labels.get(axis, axis or "point")),
        plain(labels.get(group, group), 24),
        plain(dataset.captions.value or "value", 48),
        "shifted data" if data.is_shifted else "data",
    )


def _rounded(values: Array) -> Array:
    return np.array([float(f"{value:.3g}") for value in values])


def _choose_columns(dataset: Dataset, columns: dict[str, Array]) -> tuple[str, str]:
    """The column to draw against, and the one whose values get a panel each. Either may be ""."""
    counts = {name: np.unique(v).size for name, v in columns.items() if np.isfinite(v).all()}
    varying = sorted((name for name in counts if counts[name] > 1), key=counts.__getitem__)
    if {"x", "q2"} <= set(varying):
        group, axis = (name for name in varying if name in ("x", "q2"))
    else:
        usual = dataset.captions.axis
        axis = usual if usual in varying else "".join(varying[-1:])
        group = next((name for name in varying if name != axis), "")
        if group and counts[group] > len(dataset) / 2 >= counts[axis]:
            axis, group = group, axis
    return axis, group if counts.get(group, math.inf) <= len(dataset) / 2 else ""


def data_figure(plot: DataPlot) -> Figure:
    return _grid(plot) if plot.group_label else _single(plot)


def _single(plot: DataPlot) -> Figure:
    figure, ((top, bottom),) = cells(1, (5.6, 3.9), heights=(2.3, 1.0), legend_rows=1)
    _draw(top, plot, plot.points, _COLOURS[0])
    _scale(top, plot.points, ticks=8)
    top.set_ylabel(plot.value_label, fontsize=10 if len(plot.value_label) < 30 else 7)
    _draw_pulls(bottom, plot)
    legend_above(figure, top)
    return figure


def _grid(plot: DataPlot) -> Figure:
    """Where there are more values than panels, neighbours share one."""
    values = np.unique(plot.points.group)
    shares = np.array_split(values, min(values.size, _MOST_PANELS))
    rows = math.ceil(len(shares) / 5)
    columns = math.ceil(len(shares) / rows)
    height = _ROW * (1.5 if rows == 1 else 1.0)
    figure = Figure((_WIDTH, rows * height + _STRIP + 0.6))
    width, panels = (_WIDTH - 0.4) / columns, []
    for index, own in enumerate(shares):
        row, column = divmod(index, columns)
        bottom = _STRIP + 0.5 + (rows - 1 - row) * height
        axes = add_panel(figure, (0.85 + column * width, bottom, width - 0.55, height - 0.5))
        for value, colour in zip(own, np.resize(_COLOURS, own.size), strict=True):
            _draw(axes, plot, plot.points.where(plot.points.group == value), str(colour))
        _scale(axes, plot.points.where(np.isin(plot.points.group, own)), ticks=5)
        axes.tick_params(labelsize=8)
        axes.set_title(_title(plot.group_label, own), fontsize=9, y=1.0, pad=3)
        panels.append(axes)
    middle = (_STRIP + 0.5 + rows * height / 2 - 0.25) / figure.get_figheight()
    small = len(plot.value_label) > 14 * rows * height
    figure.text(0.012, middle, plot.value_label, rotation=90, va="center", size=8 if small else 10)
    figure.text(0.53, (_STRIP + 0.08) / figure.get_figheight(), plot.axis_label, ha="center")
    strip = add_panel(figure, (0.85, 0.5, _WIDTH - 1.0, _STRIP - 0.65))
    _draw_pulls(strip, plot)
    _scale(strip, plot.points, ticks=10, y=False)
    legend_above(figure, panels[0])
    return figure


def _title(label: str, values: Array) -> str:
    name, _, unit = label.partition(" [")
    numbers = (
        ", ".join(f"{v:g}" for v in values)
        if values.size < 3
        else f"{values[0]:g} … {values[-1]:g}"
    )
    return f"{name} = {numbers} {unit.rstrip(']')}".rstrip()


def _draw(axes: Axes, plot: DataPlot, points: Points, colour: str) -> None:
    """Each part is one line with gaps, which is many times faster than a collection."""
    is_first = not axes.lines
    axes.plot(*_bars(points.axis, points.value, points.sigma), color="k", linewidth=0.7)
    axes.plot(points.axis, points.value, "k.", markersize=4, label=plot.data_label * is_first)
    bars = _bars(points.axis, points.mean, points.std)
    axes.plot(*bars, color=colour, linewidth=5, alpha=0.35, solid_capstyle="butt")
    breaks = _breaks(points.axis)
    curve = (np.insert(column, breaks, np.nan) for column in (points.axis, points.mean))
    axes.plot(*curve, "_-", color=colour, markersize=5, linewidth=1, label="fit ± 1σ" * is_first)


def _bars(axis: Array, centres: Array, errors: Array) -> tuple[Array, Array]:
    ends = np.column_stack([centres - errors, centres + errors, np.full(axis.size, np.nan)])
    return np.repeat(axis, 3), ends.ravel()


def _breaks(axis: Array) -> Indices:
    """Where the axis turns back, another series begins: another beam energy, or boson."""
    steps = np.diff(axis)
    direction = 1 if (steps > 0).sum() >= (steps < 0).sum() else -1
    return np.flatnonzero(direction * steps <= 0) + 1


def _draw_pulls(axes: Axes, plot: DataPlot) -> None:
    points = plot.points
    pulls = (points.value - points.mean) / points.sigma
    axes.axhspan(-1, 1, color="0.9")
    axes.plot(points.axis, pulls, "k.", markersize=4)
    reach = max(2.5, 1.15 * abs(pulls).max())
    axes.set(xlabel=plot.axis_label, ylabel="(data − fit)/σ", ylim=(-reach, reach))


def _scale(axes: Axes, points: Points, ticks: int, y: bool = True) -> None:
    def is_wide(values: Array, factor: float) -> bool:
        return bool(values.min() > 0 and values.max() > factor * values.min())

    is_evenly_spaced = np.median(points.axis) > 0.3 * points.axis.max()
    if is_wide(points.axis, 8) and not is_evenly_spaced:
        logarithmic(axes, "x", ticks)
    elif np.ptp(points.axis) == 0:
        axes.set_xticks(points.axis[:1])
    else:
        is_whole = bool((points.axis % 1 == 0).all())
        axes.locator_params("x", nbins=ticks - 2, integer=is_whole)
    if y and is_wide(points.mean, 100) and (points.value > 0).all():
        logarithmic(axes, "y", ticks)
    elif y:
        axes.locator_params("y", nbins=ticks - 1)
        axes.ticklabel_format(axis="y", scilimits=(-3, 5), useOffset=False)
