"""How measured points and their predictions are drawn, on any panel.

A prediction is a line across its bin, in a filled box for the PDF error and an open one for the
scale variations. All that has one colour is one path, which is far faster than a collection.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path

from pdffit.numerics import Array, Indices
from pdffit.results.ensemble import spread

BAND_OPACITY = 0.35
DATA_BAND = "0.85"
DOT: dict[str, Any] = {"marker": "o", "color": "k", "mew": 0}
OPEN_DOT: dict[str, Any] = {"marker": "o", "color": "k", "mfc": "w", "mew": 0.7}
CROSS: dict[str, Any] = {"marker": "x", "color": "0.5", "mew": 0.7}


class PredictionBand(NamedTuple):
    label: str
    mean: Array
    std: Array
    scales: tuple[Array, Array] | None = None
    """The lowest and the highest prediction as the scales vary, with NaN where none is known."""

    @classmethod
    def of_replicas(cls, label: str, values: Array) -> "PredictionBand":
        return cls(label, values.mean(axis=0), np.nan_to_num(spread(values)))

    def select(self, rows: Indices) -> "PredictionBand":
        scales = None if self.scales is None else (self.scales[0][rows], self.scales[1][rows])
        return PredictionBand(self.label, self.mean[rows], self.std[rows], scales)

    def mapped(self, factor: Array, shift: Array) -> "PredictionBand":
        scales = self.scales and (self.scales[0] * factor + shift, self.scales[1] * factor + shift)
        return PredictionBand(self.label, self.mean * factor + shift, self.std * factor, scales)

    @property
    def ends(self) -> Array:
        """The lowest and the highest value that is drawn for each point: (2, points)."""
        low, high = self.scales or (self.mean, self.mean)
        std = np.nan_to_num(self.std)
        return np.array([np.fmin(self.mean - std, low), np.fmax(self.mean + std, high)])


class Marks(NamedTuple):
    """The points of a panel, in its own coordinates."""

    x: Array
    edges: Array | None
    """(2, points), if the points are bins."""
    value: Array
    sigma: Array
    measured: Array | None
    theories: Sequence[PredictionBand]
    colours: np.ndarray
    """(theories, points)."""
    series: Indices
    """The number of each point's series."""

    def select(self, rows: Indices) -> "Marks":
        return Marks(
            self.x[rows],
            None if self.edges is None else self.edges[:, rows],
            self.value[rows],
            self.sigma[rows],
            None if self.measured is None else self.measured[rows],
            [theory.select(rows) for theory in self.theories],
            self.colours[:, rows],
            self.series[rows],
        )

    def mapped(self, factor: Array, shift: Array) -> "Marks":
        """Multiply each point by a positive factor, and then add to it."""
        return self._replace(
            value=self.value * factor + shift,
            sigma=self.sigma * factor,
            measured=None if self.measured is None else self.measured * factor + shift,
            theories=[theory.mapped(factor, shift) for theory in self.theories],
        )


def slots(axes: Axes, marks: Marks, sources: int = 1) -> tuple[Array, float]:
    """Return each point's left and right end, and the usual distance of neighbours in points.

    A point that is no bin has as much room as `sources` need side by side, if there is so much.
    """
    places = _to_points(axes, marks.x)
    steps = np.diff(places[np.lexsort((places, marks.series))])
    spacing = float(np.median(steps[steps > 0])) if (steps > 0).any() else np.inf
    if marks.edges is not None:
        return marks.edges, spacing
    half = np.clip(0.8 * spacing, 2.0, 5.0 + 5.0 * sources) / 2
    return _from_points(axes, places + np.array([[-half], [half]])), spacing


def _to_points(axes: Axes, x: Array) -> Array:
    pairs = np.column_stack([x.ravel(), np.zeros(x.size)])
    return axes.get_xaxis_transform().transform(pairs)[:, 0].reshape(x.shape) * 72 / axes.figure.dpi


def _from_points(axes: Axes, places: Array) -> Array:
    pairs = np.column_stack([places.ravel() * axes.figure.dpi / 72, np.zeros(places.size)])
    return axes.get_xaxis_transform().inverted().transform(pairs)[:, 0].reshape(places.shape)


def draw_theories(
    axes: Axes, marks: Marks, sides: Array, apart: bool, limits: Array | None = None
) -> None:
    """Sources that stand `apart` share each slot. Nothing is drawn beyond a point's `limits`."""
    count, (left, right) = len(marks.theories), _to_points(axes, sides)
    low, high = (-np.inf, np.inf) if limits is None else limits
    for number, (theory, colours) in enumerate(zip(marks.theories, marks.colours, strict=True)):
        own = sides
        if apart and count > 1:
            shares = 0.08 + 0.84 * np.array([[number], [number + 1]]) / count
            own = _from_points(axes, left + shares * (right - left))
        mean = np.where((low <= theory.mean) & (theory.mean <= high), theory.mean, np.nan)
        band = np.clip([theory.mean - theory.std, theory.mean + theory.std], low, high)
        opacity = BAND_OPACITY if apart else BAND_OPACITY / count**0.5
        for colour in dict.fromkeys(colours.tolist()):
            rows = colours == colour
            draw_boxes(axes, own[:, rows], band[:, rows], fc=colour, alpha=opacity, lw=0)
            if theory.scales is not None:
                scales = np.clip(np.array(theory.scales), low, high)[:, rows]
                draw_boxes(axes, own[:, rows], scales, fill=False, ec=colour, lw=0.5)
            draw_segments(axes, own[:, rows], np.tile(mean[rows], (2, 1)), color=colour, lw=1.3)


def draw_boxes(axes: Axes, sides: Array, ends: Array, **style: Any) -> None:
    """`sides` and `ends` are (2, boxes). A box with no height, or with a NaN, is left out."""
    rows = ends[0] < ends[1]
    corners = np.stack([sides[[0, 1, 1, 0]][:, rows].T, ends[[0, 0, 1, 1]][:, rows].T], axis=-1)
    if corners.size:
        axes.add_artist(PathPatch(Path.make_compound_path_from_polys(corners), **style))


def draw_segments(axes: Axes, x: Array, y: Array, **style: Any) -> None:
    """`x` and `y` are (2, segments). Like all marks, they leave the panel's limits as they are."""
    gaps = np.full(x.shape[1], np.nan)
    along, up = (np.vstack([each, gaps]).T.ravel() for each in (x, y))
    axes.add_artist(Line2D(along, up, solid_capstyle="butt", **style))


def draw_markers(axes: Axes, x: Array, y: Array, **style: Any) -> None:
    if x.size:
        axes.add_artist(Line2D(x, y, linestyle="", **style))


def dot_size(spacing: float) -> float:
    return float(np.clip(0.6 * spacing, 1.6, 3.5))


def draw_data(
    axes: Axes, marks: Marks, size: float, is_open: Any = False, limits: Array | None = None
) -> None:
    """Draw dots with error bars, and crosses for the data as they were measured."""
    low, high = (-np.inf, np.inf) if limits is None else limits
    bars = np.clip([marks.value - marks.sigma, marks.value + marks.sigma], low, high)
    draw_segments(axes, np.tile(marks.x, (2, 1)), bars, color="k", lw=0.2 * size)
    if marks.measured is not None:
        rows = (low <= marks.measured) & (marks.measured <= high)
        draw_markers(axes, marks.x[rows], marks.measured[rows], ms=size + 1, **CROSS)
    inside = (low <= marks.value) & (marks.value <= high)
    for rows, style in (inside & np.logical_not(is_open), DOT), (inside & is_open, OPEN_DOT):
        draw_markers(axes, marks.x[rows], marks.value[rows], ms=size, **style)
