"""Draw the ticks of a finished panel as one line and plain texts.

Matplotlib gives every tick three lines and two labels, and measures them all for each file that
it writes. That was half the time of a report.
"""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.markers import TICKRIGHT, TICKUP
from matplotlib.text import Text
from matplotlib.transforms import offset_copy

_PAD = 3.5
"""This and the other lengths are in points."""
_FONT = 10.0
_LETTER = 0.64
"""This is the width of a digit, as a share of the font's size."""


def fix_ticks(axes: Axes) -> None:
    """The panel's limits must not change afterwards."""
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


def _draw_x(axes: Axes, axis: Axis, ticks: dict[float, str]) -> None:
    keys, along = axis.get_tick_params(), axes.get_xaxis_transform()
    _marks(axes, [*ticks], [0] * len(ticks), TICKUP, along)
    if keys.get("labelbottom", keys.get("labelleft", True)):
        below = _moved(axes, along, 0, -_PAD)
        for place, label in ticks.items():
            _text(axes, place, 0, label, below, ha="center", va="top")
    if keys.get("labeltop", keys.get("labelright", False)):
        above = _moved(axes, along, 0, _PAD)
        for place, label in ticks.items():
            _text(axes, place, 1, label, above, ha="center", va="bottom")
    under = _moved(axes, axes.transAxes, 0, -_PAD - _FONT - axis.labelpad)
    _text(axes, 0.5, 0, axis.get_label_text(), under, ha="center", va="top")
    _text(axes, 1, 0, axis.get_major_formatter().get_offset(), under, ha="right", va="top")


def _draw_y(axes: Axes, axis: Axis, ticks: dict[float, str]) -> None:
    along = axes.get_yaxis_transform()
    _marks(axes, [0] * len(ticks), [*ticks], TICKRIGHT, along)
    beside = _moved(axes, along, -_PAD, 0)
    for place, label in ticks.items():
        # A label in the corner stands higher, to keep clear of the first one of the other axis.
        is_in_corner = np.isclose(place, axes.get_ylim()[0], rtol=1e-6, atol=0)
        _text(
            axes,
            0,
            place,
            label,
            beside,
            ha="right",
            va="baseline" if is_in_corner else "center_baseline",
        )
    letters = max((len(label) - label.count(".") / 2 for label in ticks.values()), default=0)
    width = _FONT * _LETTER * letters
    outside = _moved(axes, axes.transAxes, -_PAD - width - axis.labelpad, 0)
    style = {"ha": "right", "va": "center", "rotation": 90, "size": axis.label.get_fontsize()}
    _text(axes, 0, 0.5, axis.get_label_text(), outside, **style)
    above = _moved(axes, axes.transAxes, -_PAD, _PAD)
    _text(axes, 0, 1, axis.get_major_formatter().get_offset(), above, ha="right", va="bottom")


def _marks(axes: Axes, x: list[Any], y: list[Any], marker: Any, transform: Any) -> None:
    style: Any = {"linestyle": "", "color": "k", "markersize": _PAD, "markeredgewidth": 0.8}
    axes.add_artist(Line2D(x, y, marker=marker, transform=transform, zorder=2.5, **style))


def _moved(axes: Axes, transform: Any, right: float, up: float) -> Any:
    return offset_copy(transform, axes.get_figure(), right, up, units="points")  # type: ignore[arg-type]


def _text(axes: Axes, x: float, y: float, text: str, transform: Any, **style: Any) -> None:
    if text:
        axes.add_artist(Text(x, y, text, transform=transform, clip_on=False, **style))
