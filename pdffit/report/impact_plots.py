"""The figures of an impact study."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from pdffit.analysis.impact import Change
from pdffit.report.canvas import bar_panel, grid_of, logarithmic


def change_figure(change: Change, titles: Sequence[str], x_label: str) -> Figure:
    """The panels share their ranges, so that a small change looks small, but for their peaks."""
    figure, panels = grid_of(len(titles), 3.0, (1.3, 1.0))
    x, ratios, noises, shifts = change.along, change.error_ratio, change.noise, change.shift
    low, high = np.nanpercentile(ratios, [2, 98])
    margin = 0.15 * max(high - low, 0.1)
    limits = (max(min(low, 0.95) - margin, 0.0), max(high, 1.05) + margin)
    reach = max(1.2 * np.nanpercentile(abs(shifts), 98), 0.5)
    for index, (top, bottom) in enumerate(panels):
        ratio, noise = ratios[index], noises[index]
        peaks = (np.nanmin(ratio) - margin, np.nanmax(ratio) + margin)
        own = (max(min(limits[0], peaks[0]), 0.0), max(limits[1], peaks[1]))
        widest = max(reach, 1.15 * np.nanmax(abs(shifts[index])))
        top.axhline(1, color="0.5", linewidth=0.8)
        top.fill_between(x, ratio - noise, ratio + noise, alpha=0.3, linewidth=0)
        top.plot(x, ratio)
        top.set(title=titles[index], ylabel="ratio of errors", xlim=(x[0], x[-1]), ylim=own)
        bottom.axhline(0, color="0.5", linewidth=0.8)
        bottom.plot(x, shifts[index], color="C3")
        bottom.set(xlabel=x_label, ylabel="shift / σ", ylim=(-widest, widest))
        logarithmic(bottom)
        for axes in (top, bottom):
            axes.locator_params("y", nbins=4)
    return figure


def chi2_change_figure(
    names: Sequence[str], rises: Sequence[float], errors: Sequence[float]
) -> Figure:
    figure, axes = bar_panel(names, 1)
    axes.barh(range(len(names)), rises, xerr=errors, color=np.where(np.less(rises, 0), "C0", "C3"))
    reach = max(1.1 * (np.abs(rises) + errors).max(), 1.0)
    axes.axvline(0, color="k", linewidth=0.8)
    axes.set(xlabel="χ² after − χ² before", xlim=(-reach, reach))
    return figure
