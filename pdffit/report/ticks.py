"""Draw the frame and the ticks of a finished panel as one path and plain lettering.

Matplotlib gives every tick three lines and two labels, and measures them all for each file that
it writes. That was half the time of a report.
"""

import math
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.path import Path
from matplotlib.ticker import FixedFormatter, FixedLocator
from matplotlib.transforms import IdentityTransform

from pdffit.report.lettering import (
    BASELINE,
    FONT,
    MIDDLE,
    RIGHT,
    TOP,
    Label,
    Placing,
    length_of,
    write_labels,
)

_PAD = 3.5
"""The gap beside a tick, in points."""


class Panel(Axes):
    """Axes that have no grid, and so need no objects for their ticks."""

    def grid(self, *arguments: Any, **keys: Any) -> None:
        """Matplotlib calls this on new axes, and would make their first ticks for it."""
        for axis in (self.xaxis, self.yaxis):
            vars(axis).update(majorTicks=[], minorTicks=[])


class _Frame(Artist):
    """The four sides of a panel, and its ticks at the data's `x` and `y`."""

    zorder = 2.5

    def __init__(self, axes: Axes, x: list[float], y: list[float]) -> None:
        super().__init__()
        (left, _), (bottom, _) = axes.get_xlim(), axes.get_ylim()
        self._panel, self._count = axes, len(x)
        self._feet = [*((each, bottom) for each in x), *((left, each) for each in y)]

    def draw(self, renderer: Any) -> None:
        feet = self._panel.transData.transform(np.reshape(self._feet, (-1, 2)))
        is_upright = np.arange(len(feet))[:, None] < self._count
        tips = feet + renderer.points_to_pixels(_PAD) * np.where(is_upright, (0, 1), (1, 0))
        marks = Path(np.hstack([feet, tips]).reshape(-1, 2), [Path.MOVETO, Path.LINETO] * len(feet))
        sides = Path.unit_rectangle().transformed(self._panel.transAxes)
        context = renderer.new_gc()
        context.set_linewidth(0.8)
        context.set_joinstyle("miter")
        renderer.draw_path(context, Path.make_compound_path(sides, marks), IdentityTransform())
        context.restore()


def fix_ticks(axes: Axes) -> None:
    """The panel's limits must not change afterwards."""
    marked = []
    for axis in (axes.xaxis, axes.yaxis):
        low, high = sorted(axis.get_view_interval())
        places = np.asarray(axis.get_majorticklocs(), dtype=float)
        formatter, slack = axis.get_major_formatter(), 1e-9 * (high - low)
        labels = formatter.format_ticks(places.tolist())
        if axis.get_scale() == "log":
            slack = 1e-9 * low
        ticks = {
            place: label
            for place, label in zip(places.tolist(), labels, strict=True)
            if low - slack <= place <= high + slack
        }
        (_draw_x if axis is axes.xaxis else _draw_y)(axes, axis, ticks)
        axis.set_visible(False)
        marked.append([*ticks])
    if axes.get_frame_on():
        axes.set_frame_on(False)
        axes.add_artist(_Frame(axes, *marked))
    write_labels(
        axes, [Label(0.5, 1, axes.get_title())], axes.transAxes, Placing(MIDDLE, BASELINE, (0, 6))
    )
    axes.title.set_visible(False)


def name_ticks(axis: Axis, places: Iterable[float], names: Iterable[str] = ()) -> None:
    """Do as `set_ticks`, which would make an object for every tick."""
    axis.set_major_locator(FixedLocator(list(places)))
    axis.set_major_formatter(FixedFormatter(list(names)))


def _draw_x(axes: Axes, axis: Axis, ticks: dict[float, str]) -> None:
    keys, along = axis.get_tick_params(), axes.get_xaxis_transform()
    if keys.get("labelbottom", keys.get("labelleft", True)):
        labels = (Label(place, 0, text) for place, text in ticks.items())
        write_labels(axes, labels, along, Placing(MIDDLE, TOP, (0, -_PAD - 1)))
    if keys.get("labeltop", keys.get("labelright", False)):
        labels = (Label(place, 1, text) for place, text in ticks.items())
        write_labels(axes, labels, along, Placing(MIDDLE, BASELINE, (0, _PAD)))
    under = (0, -_PAD - FONT - axis.labelpad)
    for share, text in (MIDDLE, axis.get_label_text()), (RIGHT, _offset(axis)):
        write_labels(axes, [Label(share, 0, text)], axes.transAxes, Placing(share, TOP, under))


def _draw_y(axes: Axes, axis: Axis, ticks: dict[float, str]) -> None:
    along, lowest = axes.get_yaxis_transform(), axes.get_ylim()[0]
    labels = [Label(0, place, text) for place, text in ticks.items()]
    # A label in the corner stands higher, to keep clear of the first one of the other axis.
    corner = [label for label in labels if math.isclose(label.y, lowest, rel_tol=1e-6)]
    others = [label for label in labels if label not in corner]
    for across, some in (BASELINE, corner), (MIDDLE, others):
        write_labels(axes, some, along, Placing(RIGHT, across, (-_PAD, 0)))
    width = max(map(length_of, ticks.values()), default=0)
    outside = Placing(MIDDLE, BASELINE, (-2 * _PAD - width - axis.labelpad, 0), upwards=True)
    title, size = Label(0, 0.5, axis.get_label_text()), float(axis.label.get_fontsize())
    write_labels(axes, [title], axes.transAxes, outside, size)
    above = Placing(RIGHT, BASELINE, (-_PAD, 2 * _PAD))
    write_labels(axes, [Label(0, 1, _offset(axis))], axes.transAxes, above)


def _offset(axis: Axis) -> str:
    return axis.get_major_formatter().get_offset()
