"""The ranges and scales of the axes on which a dataset is drawn."""

import numpy as np
from matplotlib.axes import Axes

from pdffit.report.canvas import logarithmic
from pdffit.report.data_marks import Marks
from pdffit.report.ticks import name_ticks


def scale_y(axes: Axes, marks: Marks) -> None:
    means = np.concatenate([theory.mean for theory in marks.theories])
    if means.min() > 0 and means.max() > 30 * means.min():
        centres = np.concatenate([means, marks.value[marks.value > marks.sigma]])
        axes.set_ylim(centres.min() / 2.5, centres.max() * 2.5)
        logarithmic(axes, "y", ticks=8)
        return
    drawn = [marks.value - marks.sigma, marks.value + marks.sigma]
    drawn += [theory.ends.ravel() for theory in marks.theories]
    every = np.concatenate(drawn if marks.measured is None else [*drawn, marks.measured])
    low, high = np.nanmin(every), np.nanmax(every)
    margin = 0.07 * (high - low) or 1.0
    axes.set_ylim(low - margin, high + margin)
    axes.locator_params("y", nbins=6)
    axes.ticklabel_format(axis="y", scilimits=(-4, 7), useOffset=False)


def scale_x(axes: Axes, marks: Marks, is_named: bool, room: float = 0.0) -> None:
    """`room` is what is left free on the right for the series' labels, over the points' width."""
    ends = marks.x if marks.edges is None else marks.edges
    margin = max(0.05, 0.012 * len(marks.theories)) if marks.edges is None else 0.0
    low, high = ends.min(), ends.max()
    is_evenly_spaced = np.median(np.unique(marks.x)) > 0.3 * marks.x.max()
    if marks.edges is not None:
        widths = marks.edges[1] - marks.edges[0]
        is_evenly_spaced = np.ptp(np.log(widths)) < (
            np.ptp(np.log(widths / marks.edges[0])) if low > 0 else np.inf
        )
    if low > 0 and high > 6 * low and not is_evenly_spaced:
        axes.set_xlim(low / (high / low) ** margin, high * (high / low) ** (margin + room))
        logarithmic(axes, "x", 8)
    elif not is_named:  # These are total cross sections.
        axes.set(xticks=[], xlim=(low - 1, high + 1))
    elif low == high:
        axes.set(xticks=[low], xlim=(low - (abs(low) or 1), low + (abs(low) or 1)))
    else:
        axes.set_xlim(low - margin * (high - low), high + (margin + room) * (high - low))
        is_whole = marks.edges is None and bool((marks.x % 1 == 0).all())
        axes.locator_params("x", nbins=6, integer=is_whole, steps=[1, 2, 5, 10])
    if room:  # Ticks under the labels would stand for values that no point has, such as x = 10.
        ticks = np.asarray(axes.xaxis.get_majorticklocs())
        kept = ticks[: np.searchsorted(ticks, high) + 1].tolist()
        name_ticks(axes.xaxis, kept, axes.xaxis.get_major_formatter().format_ticks(kept))
