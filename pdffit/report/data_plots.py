"""A dataset beside its predictions: one main panel, and panels of their ratios.

Where a second variable divides the points into series, each series is multiplied by its own power
of one factor, as the experiments draw them, and has a ratio panel of its own.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdffit.experiment.dataset import Dataset
from pdffit.experiment.labels import readable, value_label
from pdffit.files.names import SUPERSCRIPTS
from pdffit.likelihood.nuisances import Shifted
from pdffit.numerics import Array
from pdffit.report import data_marks
from pdffit.report.canvas import add_panel, plain
from pdffit.report.data_axes import scale_x, scale_y
from pdffit.report.data_marks import Marks, PredictionBand
from pdffit.report.formulas import typeset
from pdffit.report.legend import Entry, Legend
from pdffit.report.lettering import Label, length_of, write_notes
from pdffit.report.ratio_panels import Ratios, draw_stack, ratios_of
from pdffit.report.series import Series, bin_edges, choose_columns, offsets, split_into_series
from pdffit.report.ticks import name_ticks

__all__ = ["DataPlot", "PredictionBand", "data_figure", "data_plot"]

_MOST_POINTS = 3000
_FEW_SERIES = 8
_SERIES_COLOURS = ("C0", "C3", "C2", "C1", "C4")
_LEFT, _RIGHT, _BOTTOM, _TOP = 0.95, 0.2, 0.55, 0.2
"""The margins in inches. The legend takes its own room above them."""
_NARROW, _WIDE = 5.6, 11.0


class DataPlot(NamedTuple):
    axis: Array
    value: Array
    sigma: Array
    theories: Sequence[PredictionBand]
    series: Sequence[Series]
    axis_label: str
    value_label: str
    measured: Array | None = None
    """The data as they were measured, if `value` has them shifted."""
    edges: Array | None = None
    """(2, points), if the points are bins of the axis."""

    @property
    def is_offset(self) -> bool:
        """Whether the main panel moves the series apart."""
        return len(self.series) > 2

    @property
    def is_over_data(self) -> bool:
        """Whether the ratios are to the data. Otherwise they are to the only prediction."""
        return len(self.theories) > 1 or 2 < len(self.series) <= _FEW_SERIES

    def colour(self, theory: int, series: int) -> str:
        """Colours tell the theories apart if there are several, and otherwise the series."""
        if len(self.theories) > 1:
            return f"C{theory}"
        return _SERIES_COLOURS[series % len(_SERIES_COLOURS)]


def data_plot(dataset: Dataset, data: Shifted, theories: Sequence[PredictionBand]) -> DataPlot:
    # More points than a figure can show would only slow it.
    rows = np.arange(0, len(dataset), math.ceil(len(dataset) / _MOST_POINTS))
    dataset = dataset.select(rows)
    axis, group = choose_columns(dataset)
    series = split_into_series(dataset, axis.values, group)
    quantity = typeset(value_label(dataset.name, dataset.captions.value), readable)
    return DataPlot(
        axis=axis.values,
        value=data.values[rows],
        sigma=data.sigma[rows],
        theories=[each.select(rows)._replace(label=plain(each.label)) for each in theories],
        series=series,
        axis_label=typeset(axis.label, readable),
        value_label=plain(dataset.name) if quantity == "value" else quantity,
        measured=dataset.values if data.is_shifted else None,
        edges=bin_edges(dataset, axis, series),
    )


def data_figure(plot: DataPlot) -> Figure:
    marks = _marks(plot)
    ratios = ratios_of(marks, plot.is_over_data)
    if not plot.is_offset:
        return _ratios_below(plot, marks, ratios)
    if len(plot.series) <= _FEW_SERIES:
        return _ratios_beside(plot, marks, ratios)
    if len(plot.theories) > 1:
        return _ratios_in_columns(plot, marks, ratios)
    return _ratios_in_one_row(plot, marks, ratios)


def _ratios_below(plot: DataPlot, marks: Marks, ratios: Ratios) -> Figure:
    """One or two series make a figure for one column of a paper."""
    # Total cross sections have no axis, and stand side by side in one panel.
    panels = plot.series if plot.axis_label else [Series(np.arange(plot.axis.size))]
    height = 1.25 if len(panels) == 1 else 2.1
    top = _main_panel(plot, marks, _NARROW, (_BOTTOM + height + 0.08, _NARROW - _RIGHT, 2.5))
    top.tick_params(labelbottom=False)
    box = (_LEFT, _BOTTOM, _NARROW - _LEFT - _RIGHT, height)
    _stack(top, box, plot, ratios, panels).set_ylabel(ratios.label)
    return _figure_of(top)


def _ratios_beside(plot: DataPlot, marks: Marks, ratios: Ratios) -> Figure:
    height, middle = max(4.2, 0.85 * len(plot.series)), 5.9
    top = _main_panel(plot, marks, _WIDE, (_BOTTOM, middle, height))
    box = (middle + _LEFT, _BOTTOM, _WIDE - middle - _LEFT - _RIGHT, height)
    _stack(top, box, plot, ratios, plot.series).set_ylabel(ratios.label)
    return _figure_of(top)


def _ratios_in_columns(plot: DataPlot, marks: Marks, ratios: Ratios) -> Figure:
    """Many series against several sources need a grid of panels."""
    rows, width = math.ceil(len(plot.series) / 3), (_WIDE - _LEFT - _RIGHT + 0.6) / 3
    edge = _BOTTOM + 0.75 * rows
    top = _main_panel(plot, marks, _WIDE, (edge + _BOTTOM, _WIDE - _RIGHT, _tall(plot)))
    for column, first in enumerate(range(0, len(plot.series), rows)):
        own = plot.series[first : first + rows]
        box = (_LEFT + column * width, edge - 0.75 * len(own), width - 0.6, 0.75 * len(own))
        _stack(top, box, plot, ratios, own).set_ylabel("" if column else ratios.label)
    return _figure_of(top)


def _ratios_in_one_row(plot: DataPlot, marks: Marks, ratios: Ratios) -> Figure:
    """Many series against one source stand side by side in one panel."""
    top = _main_panel(plot, marks, _WIDE, (2 * _BOTTOM + 1.3, _WIDE - _RIGHT, _tall(plot)))
    axes = add_panel(_figure_of(top), (_LEFT, _BOTTOM, _WIDE - _LEFT - _RIGHT, 1.3))
    order = np.concatenate([each.rows for each in plot.series])
    places, ticks, last = np.argsort(order).astype(float), {}, -np.inf
    for each in plot.series:
        if (middle := places[each.rows].mean()) - last > places.size / 16:
            ticks[last := middle] = each.short
    name_ticks(axes.xaxis, [*ticks], [*ticks.values()])
    label = f"the same points, in order of {plot.series[0].variable}"
    axes.set(xlim=(-1, places.size), xlabel=label, ylabel=ratios.label)
    in_order = ratios._replace(marks=ratios.marks._replace(x=places, edges=None))
    draw_stack(axes, in_order, [("", order)])
    return _figure_of(top)


def _tall(plot: DataPlot) -> float:
    return float(np.clip(0.21 * len(plot.series), 4.0, 8.0))


def _figure_of(axes: Axes) -> Figure:
    assert isinstance(axes.figure, Figure)
    return axes.figure


def _stack(
    main: Axes, box: Sequence[float], plot: DataPlot, ratios: Ratios, series: Sequence[Series]
) -> Axes:
    axes = add_panel(_figure_of(main), box, xlabel=plot.axis_label)
    scale_x(axes, ratios.marks, bool(plot.axis_label))
    named = len(plot.series) > 1
    draw_stack(axes, ratios, [(each.label if named else "", each.rows) for each in series])
    return axes


def _marks(plot: DataPlot) -> Marks:
    numbers = np.empty(plot.axis.size, dtype=np.intp)
    for number, each in enumerate(plot.series):
        numbers[each.rows] = number
    palette = np.array(
        [[plot.colour(t, s) for s in range(len(plot.series))] for t in range(len(plot.theories))]
    )
    data = (plot.value, plot.sigma, plot.measured)
    return Marks(plot.axis, plot.edges, *data, plot.theories, palette[:, numbers], numbers)


def _main_panel(plot: DataPlot, marks: Marks, width: float, box: Sequence[float]) -> Axes:
    """Make a figure with its legend and main panel, whose bottom, right and height `box` gives."""
    bottom, right, height = box
    legend = Legend(_legend_entries(plot), width - _LEFT - _RIGHT)
    figure = Figure((width, bottom + height + legend.height + _TOP))
    axes = add_panel(figure, (_LEFT, bottom, right - _LEFT, height))
    legend.draw(axes, _LEFT, bottom + height + legend.height + 0.08)
    marks, notes = _moved_apart(plot, marks) if plot.is_offset else (marks, [])
    longest = max((length_of(note.text, 8) + 10 for note in notes), default=0.0) / 72
    scale_x(
        axes, marks, bool(plot.axis_label), room=longest / max(right - _LEFT - longest, longest)
    )
    scale_y(axes, marks)
    size = 10 * min(1.0, 72 * height / max(length_of(plot.value_label), 1.0))
    axes.set_ylabel(plot.value_label, fontsize=size)
    axes.set_xlabel(plot.axis_label if plot.is_offset else "")

    sides, spacing = data_marks.slots(axes, marks, 1 if plot.is_offset else len(plot.theories))
    if plot.is_offset:
        _join_series(axes, plot, marks)
    is_apart = plot.edges is None and not plot.is_offset and spacing > 6
    data_marks.draw_theories(axes, marks, sides, is_apart)
    is_second = (marks.series == 1) & (len(plot.series) == 2)
    data_marks.draw_data(axes, marks, data_marks.dot_size(spacing), is_second)
    write_notes(axes, notes, np.column_stack([sides[1], marks.value]))
    return axes


def _moved_apart(plot: DataPlot, marks: Marks) -> tuple[Marks, list[Label]]:
    """Return the marks of the main panel, and a note for the end of each series."""
    offset = offsets(plot.series, plot.axis, plot.theories[-1].mean)
    steps = np.array(offset.steps)[marks.series]
    marks = marks._replace(measured=None).mapped(offset.base**steps, offset.added * steps)
    ends, notes = plot.axis if plot.edges is None else plot.edges[1], []
    for index, (each, step) in enumerate(zip(plot.series, offset.steps, strict=True)):
        note = f" (+{offset.added * step:g})" if offset.added and step else ""
        if offset.base > 1 and step:
            note = f" (×{offset.base:g}{str(step).translate(SUPERSCRIPTS)})"
        last, colour = each.rows[-1], plot.colour(0, index) if len(plot.theories) == 1 else "k"
        notes.append(Label(ends[last], marks.theories[-1].mean[last], each.label + note, colour))
    return marks, notes


def _join_series(axes: Axes, plot: DataPlot, marks: Marks) -> None:
    """A thin line leads the eye along each series."""
    pairs = np.hstack([[each.rows[:-1], each.rows[1:]] for each in plot.series])
    left, right = (plot.axis, plot.axis) if plot.edges is None else plot.edges
    for theory, colours in zip(marks.theories, marks.colours, strict=True):
        for colour in dict.fromkeys(colours.tolist()):
            own = pairs[:, colours[pairs[0]] == colour]
            ends = np.array([right[own[0]], left[own[1]]])
            data_marks.draw_segments(axes, ends, theory.mean[own], color=colour, lw=0.6)


def _legend_entries(plot: DataPlot) -> list[Entry]:
    name, square = "data" if plot.measured is None else "shifted data", {"marker": "s", "ms": 9}
    behind = [{**square, "color": data_marks.DATA_BAND, "mew": 0}] if plot.is_over_data else []
    dots = (data_marks.DOT, data_marks.OPEN_DOT)
    names = [f"{name}, {each.label}" for each in plot.series] if len(plot.series) == 2 else [name]
    entries = [Entry(n, [*behind, {**dot, "ms": 3.5}]) for n, dot in zip(names, dots, strict=False)]
    if plot.measured is not None and not (plot.is_offset and plot.is_over_data):
        entries.append(Entry("as measured", [{**data_marks.CROSS, "ms": 4.5}]))
    for number, theory in enumerate(plot.theories):
        line: dict[str, Any] = {"marker": "_", "ms": 9, "mew": 1.3, "color": plot.colour(number, 0)}
        band = {**line, **square, "mew": 0, "alpha": data_marks.BAND_OPACITY}
        has_band = bool((theory.std > 0).any())
        text = f"{theory.label} ± 1σ" if has_band and len(plot.theories) == 1 else theory.label
        entries.append(Entry(text, [band, line] if has_band else [line]))
    if any(each.scales is not None and np.isfinite(each.scales).any() for each in plot.theories):
        outline = {**square, "color": "0.3", "mfc": "none", "mew": 0.5}
        entries.append(Entry("7-point scale variation", [outline]))
    return entries
