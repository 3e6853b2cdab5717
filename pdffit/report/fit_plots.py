"""Figures of a whole fit: where its data are, how it describes them, and how it got there."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from pdffit.numerics import Array
from pdffit.report.canvas import Margins, cells, legend_above, logarithmic, plain

_MARKERS = "os^vD<>ph"


def plane_figure(points: Mapping[str, tuple[Array, Array]]) -> Figure:
    """x and Q², by process."""
    figure, ((axes,),) = cells(1, (9.0, 5.6), legend_rows=math.ceil(len(points) / 4))
    for index, (name, (x, q2)) in enumerate(points.items()):
        marker, label = _MARKERS[index % len(_MARKERS)], plain(name, 24)
        axes.plot(x, q2, marker, markersize=3.5, markeredgewidth=0, alpha=0.7, label=label)
    axes.set(xlabel="x", ylabel="Q² [GeV²]")
    logarithmic(axes)
    logarithmic(axes, "y")
    legend_above(figure, axes)
    return figure


def chi2_figure(names: Sequence[str], chi2: Mapping[str, Sequence[float]]) -> Figure:
    """A bar for each name and source."""
    thickness, several = 0.8 / len(chi2), len(chi2) > 1
    size = (9.5, 0.8 + (0.12 + 0.1 * len(chi2)) * len(names))
    margins, rows = Margins(left=3.9, top=0.3), math.ceil(len(chi2) / 2) * several
    figure, ((axes,),) = cells(1, size, margins=margins, legend_rows=rows)
    for index, (source, values) in enumerate(chi2.items()):
        places = np.arange(len(names)) - 0.4 + (index + 0.5) * thickness
        axes.barh(places, values, thickness, label=plain(source))
    axes.set_yticks(range(len(names)), [*map(plain, names)], fontsize=9)
    axes.axvline(1, color="k", linewidth=0.8)
    axes.set(xlabel="χ²/N", ylim=(len(names) - 0.4, -0.6))
    axes.tick_params(labeltop=len(names) > 20, left=False)
    if several:
        legend_above(figure, axes, 2)
    return figure


def history_figure(histories: Sequence[Array]) -> Figure:
    figure, ((axes,),) = cells(1, (8.0, 4.0), legend_rows=1)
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
    legend_above(figure, axes)
    return figure
