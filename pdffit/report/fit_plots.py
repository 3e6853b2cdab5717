"""Figures of a whole fit: where its data are, how it describes them, and how it got there."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from pdffit.numerics import Array
from pdffit.report.canvas import (
    Margins,
    bar_panel,
    cells,
    legend_above,
    logarithmic,
    plain,
    write_beside,
)

_MARKERS = "os^vD<>ph"
CHI2_CAPTION = (
    "Each bar says how unlikely that χ² is for that number of points, as the Gaussian deviation "
    "with the same probability. The grey band is ± 2σ."
)


def plane_figure(points: Mapping[str, tuple[Array, Array]], variable: str) -> Figure:
    """Draw the momentum fraction, whose name is `variable`, and Q² of each process."""
    figure, ((axes,),) = cells(1, (9.0, 5.6), legend_rows=math.ceil(len(points) / 4))
    for index, (name, (x, q2)) in enumerate(points.items()):
        marker, label = _MARKERS[index % len(_MARKERS)], plain(name, 24)
        axes.plot(x, q2, marker, markersize=3.5, markeredgewidth=0, alpha=0.7, label=label)
    axes.set(xlabel=variable, ylabel="Q² [GeV²]")
    logarithmic(axes)
    logarithmic(axes, "y")
    legend_above(figure, axes)
    return figure


def chi2_figure(
    names: Sequence[str], counts: Sequence[int], chi2: Mapping[str, Sequence[float]]
) -> Figure:
    """Draw a bar for each dataset and source. `chi2` has each source's χ² per point."""
    figure, axes = bar_panel(names, len(chi2), right=1.6 if len(chi2) == 1 else 0.15)
    thickness, rows = 0.8 / len(chi2), np.arange(len(names))
    axes.axvspan(-2, 2, color="0.92")
    for index, (source, values) in enumerate(chi2.items()):
        sigmas = significance(np.multiply(values, counts), np.array(counts))
        axes.barh(rows - 0.4 + (index + 0.5) * thickness, sigmas, thickness, label=plain(source))
    axes.axvline(0, color="k", linewidth=0.8)
    axes.set_xlabel("excess of χ², in standard deviations")
    if len(chi2) > 1:
        legend_above(figure, axes, 2)
        return figure
    (values,) = chi2.values()
    write_beside(axes, [f"{values[k]:.2f}, N = {count}" for k, count in enumerate(counts)])
    axes.text(1.01, 1.0, "χ²/N", transform=axes.transAxes, va="bottom", size=9, weight="bold")
    return figure


def significance(chi2: Array, counts: Array) -> Array:
    """Return how many Gaussian σ a χ² is above what is expected, after Wilson and Hilferty."""
    variance = 2 / (9 * counts)
    return (np.cbrt(chi2 / counts) - 1 + variance) / np.sqrt(variance)


def history_figure(histories: Sequence[Array]) -> Figure:
    is_split = bool(np.isfinite(histories[0][-1, 1]))
    figure, ((axes,),) = cells(1, (8.0, 4.0), legend_rows=int(is_split))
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
    if is_split:
        legend_above(figure, axes)
    return figure


def chi2_histogram(values: Sequence[float], of_mean: float) -> Figure:
    figure, ((axes,),) = cells(1, (8.0, 2.8), margins=Margins(top=0.15))
    counts, edges = np.histogram(values, bins=min(math.ceil(2 * len(values) ** 0.5), 60))
    axes.stairs(counts, edges, fill=True, alpha=0.5)
    axes.axvline(of_mean, color="k", linestyle="--")
    axes.set(xlabel="χ²/N", ylabel="replicas")
    axes.locator_params("y", nbins=5, integer=True)
    return figure
