"""Figures of how a fit describes its data, and how it got there."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from pdffit.numerics import Array
from pdffit.report.canvas import cells, logarithmic, plain

_MOST_SCALES = 8
_MOST_POINTS = 3000


class Points(NamedTuple):
    """One dataset beside its predictions. `x` and `q2` are NaN where it has none."""

    point: Array
    x: Array
    q2: Array
    value: Array
    sigma: Array
    mean: Array
    std: Array

    def thinned(self) -> "Points":
        """More points than a figure can show would only slow it."""
        return self.where(slice(None, None, -(-self.point.size // _MOST_POINTS)))

    def where(self, rows: slice | np.ndarray) -> "Points":
        return Points(*(column[rows] for column in self))

    def by_scale(self) -> dict[str, "Points"]:
        """The curves in x at each Q², if there are a few long ones. Otherwise nothing."""
        scales = np.unique(self.q2)
        if not (self.x > 0).all() or scales.size > min(_MOST_SCALES, self.x.size / 5):
            return {}
        ordered = self.where(np.argsort(self.x))
        curves = {f"Q² = {q2:.4g} GeV²": ordered.where(ordered.q2 == q2) for q2 in scales}
        return curves if np.isfinite(scales).all() and len(curves) == scales.size else {}


def data_figure(name: str, points: Points) -> Figure:
    figure, ((axes,),) = cells(1, (8.0, 4.4))
    for colour, (label, part) in enumerate(points.by_scale().items()):
        style: Any = {"fmt": ".", "markersize": 3, "elinewidth": 0.6, "color": f"C{colour}"}
        axes.errorbar(part.x, part.value, part.sigma, label=label, **style)
    axes.set(title=plain(name), xlabel="x", ylabel="data")
    axes.legend(loc="upper right")
    logarithmic(axes)
    return figure


def ratio_figure(name: str, points: Points) -> Figure:
    curves = points.by_scale()
    figure, (panels,) = cells(1, (8.0, 0.9 + 1.1 * len(curves)), heights=(1.0,) * len(curves))
    for axes, (label, part) in zip(panels, curves.items(), strict=True):
        value = np.where(part.value == 0, np.nan, part.value)
        error, ratio, width = part.sigma / abs(value), part.mean / value, part.std / abs(value)
        axes.vlines(part.x, 1 - error, 1 + error, color="0.7", linewidth=0.7)
        axes.fill_between(part.x, ratio - width, ratio + width, alpha=0.4, linewidth=0)
        axes.plot(part.x, ratio)
        axes.margins(y=0.3)
        axes.text(0.01, 0.96, label, transform=axes.transAxes, va="top", fontsize=8)
    panels[0].set_title(plain(name))
    panels[len(panels) // 2].set_ylabel("prediction / data")
    panels[-1].set_xlabel("x")
    logarithmic(panels[-1])
    return figure


def pulls_figure(name: str, points: Points) -> Figure:
    figure, ((top, bottom),) = cells(1, (10.0, 4.2), heights=(2.2, 1.0))
    index, value, mean = points.point, points.value, points.mean
    top.vlines(index, value - points.sigma, value + points.sigma, color="k", linewidth=0.6)
    top.plot(index, value, "k.", markersize=3, label="data")
    top.vlines(index, mean - points.std, mean + points.std, color="C3", linewidth=2, alpha=0.4)
    top.plot(index, mean, "_", color="C3", markersize=4, label="fit")
    top.set(title=plain(name), ylabel="value")
    if value.min() > 0 and value.max() > 300 * value.min():
        logarithmic(top, "y")
    top.legend(loc="upper right", ncols=2)
    bottom.axhspan(-1, 1, color="0.9")
    bottom.plot(index, (mean - value) / points.sigma, ".", color="C3", markersize=3)
    bottom.set(xlabel="point", ylabel="(fit − data)/σ")
    return figure


def chi2_figure(chi2: Mapping[str, float]) -> Figure:
    figure, ((axes,),) = cells(1, (8.0, 1.0 + 0.27 * len(chi2)))
    _, bottom, _, height = axes.get_position().bounds
    axes.set_position((0.42, bottom, 0.55, height))
    axes.barh(range(len(chi2)), list(chi2.values()), tick_label=[*map(plain, chi2)])
    axes.axvline(1, color="k", linewidth=0.8)
    axes.set(xlabel="χ²/N", ylim=(len(chi2) - 0.4, -0.6))
    return figure


def history_figure(histories: Sequence[Array]) -> Figure:
    figure, ((axes,),) = cells(1, (8.0, 4.0))
    for column, label in enumerate(("training", "validation")):
        if np.isfinite(histories[0][-1, column]):
            lines = []
            for history in histories:
                steps = np.unique(np.geomspace(1, len(history), 150).round().astype(int))
                lines.append(np.column_stack([steps, history[steps - 1, column].clip(min=1e-30)]))
            style: Any = {"color": f"C{column}", "linewidth": 0.6, "alpha": 0.4}
            axes.add_collection(LineCollection(lines, label=label, **style))
    axes.set(xscale="log", yscale="log", xlabel="iteration + 1", ylabel="χ²/N")
    axes.autoscale()
    logarithmic(axes)
    logarithmic(axes, "y")
    axes.legend(loc="upper right")
    return figure
