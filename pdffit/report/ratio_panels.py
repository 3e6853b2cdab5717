"""The ratios of data and predictions, with a panel for each series.

A stack of panels is one Matplotlib axes, in which each series is moved down by one panel's height.
Axes of their own would make a figure several times slower.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from pdffit.numerics import Array, Indices
from pdffit.report import data_marks
from pdffit.report.data_marks import Marks
from pdffit.report.lettering import TOP, Label, Placing, write_labels
from pdffit.report.ticks import name_ticks

_HEADROOM = 0.55
"""The room for a panel's name, as a share of the reach on either side of its centre."""


class Ratios(NamedTuple):
    marks: Marks
    centre: float
    """1 for ratios, and 0 for differences."""
    reach: float
    """How far from the centre a panel goes."""
    label: str
    over_data: bool


def ratios_of(marks: Marks, over_data: bool) -> Ratios:
    """Divide by the data, or else by the only prediction.

    What comes near zero, as an asymmetry does, is subtracted instead.
    """
    base = marks.value if over_data else marks.theories[0].mean
    is_ratio = bool((base > 0).all() and np.percentile(marks.sigma / base, 90) < 1)
    ones = np.ones(base.size)
    marks = marks.mapped(1 / base, 0 * ones) if is_ratio else marks.mapped(ones, -base)
    if over_data:
        marks = marks._replace(measured=None)
    centre = float(is_ratio)
    reaches = [abs(marks.value - centre) + marks.sigma]
    reaches += [np.nan_to_num(abs(theory.ends - centre).max(axis=0)) for theory in marks.theories]
    reaches += [] if marks.measured is None else [abs(marks.measured - centre)]
    reach = 1.15 * max(np.percentile(each, 95 if each.size > 40 else 100) for each in reaches)
    name = marks.theories[0].label
    name = name if len(marks.theories) == 1 and len(name) <= 8 else "theory"
    names = (name, "data") if over_data else ("data", name)
    return Ratios(
        marks, centre, reach or 1.0, (" / " if is_ratio else " − ").join(names), over_data
    )


def draw_stack(axes: Axes, ratios: Ratios, panels: Sequence[tuple[str, Indices]]) -> None:
    """Each panel has a name and the rows that it shows. The x axis must be set already."""
    _, centre, reach, _, over_data = ratios
    top = centre + reach * (1 + _HEADROOM * any(name for name, _ in panels))
    drops = (top - centre + reach) * np.arange(len(panels), dtype=np.float64)
    axes.set_ylim(centre - reach - drops[-1], top)
    _draw_frames(axes, ratios, [name for name, _ in panels], top, drops)

    drop = np.repeat(drops, [rows.size for _, rows in panels])
    marks = ratios.marks.select(np.concatenate([rows for _, rows in panels]))
    marks = marks.mapped(np.ones(drop.size), -drop)
    limits = centre - drop + np.array([[-reach], [reach]])
    sides, spacing = data_marks.slots(axes, marks, len(marks.theories))
    size = data_marks.dot_size(spacing)
    if over_data:
        errors = np.clip([marks.value - marks.sigma, marks.value + marks.sigma], *limits)
        data_marks.draw_boxes(axes, sides, errors, fc=data_marks.DATA_BAND, lw=0, zorder=0.5)
    data_marks.draw_theories(axes, marks, sides, apart=spacing > 6, limits=limits)
    if over_data:
        for theory, colours in zip(marks.theories, marks.colours, strict=True):
            _mark_beyond(axes, marks.x, theory.mean, limits, colours[0])
    else:
        data_marks.draw_data(axes, marks, size, limits=limits)
        _mark_beyond(axes, marks.x, marks.value, limits, "k")


def _draw_frames(axes: Axes, ratios: Ratios, names: list[str], top: float, drops: Array) -> None:
    """Draw each panel's name, ticks and central line, and the lines between the panels."""
    across = axes.get_yaxis_transform()
    for heights, colour, width in (ratios.centre - drops, "0.45", 0.6), (top - drops[1:], "k", 0.8):
        ends = np.repeat([[0.0], [1.0]], heights.size, axis=1)
        style = {"color": colour, "lw": width, "transform": across, "zorder": 0.8}
        data_marks.draw_segments(axes, ends, np.tile(heights, (2, 1)), **style)
    labels = (Label(0, top - drop, name) for name, drop in zip(names, drops, strict=True))
    write_labels(axes, labels, across, Placing(across=TOP, shift=(6, -4)), size=8)

    power = 10 ** np.floor(np.log10(furthest := 0.87 * ratios.reach))
    step = max((n * power for n in (2, 3, 4, 5) if n * power <= furthest), default=power)
    ticks = ratios.centre + step * np.array([-1, 0, 1])
    texts = [f"{tick:.7g}".replace("-", "−") for tick in ticks]
    name_ticks(axes.yaxis, (ticks - drops[:, None]).ravel(), texts * len(names))


def _mark_beyond(axes: Axes, x: Array, values: Array, limits: Array, colour: str) -> None:
    """A point off the scale must not simply vanish, so a triangle at the edge points to it."""
    low, high = limits
    inset = 0.04 * (high - low)
    for rows, edge, marker in (values > high, high - inset, "^"), (values < low, low + inset, "v"):
        style = {"marker": marker, "color": colour, "ms": 4, "mfc": "w", "mew": 0.7}
        data_marks.draw_markers(axes, x[rows], edge[rows], **style)
