"""Draw bands with ordinary artists, which follow the user's style and can be changed afterwards."""

from collections.abc import Mapping

import numpy as np
from matplotlib import rcParams
from matplotlib.axes import Axes

from pdffit.numerics import Array
from pdffit.pdf.bands import Band
from pdffit.report.canvas import plain
from pdffit.report.function_plots import symbol

_LARGE_X = 0.6


def draw_parton(
    axes: Axes | None,
    x: Array,
    bands: Mapping[str, Band],
    truths: Mapping[str, Array],
    parton: str,
    q: float,
    as_ratio: bool,
) -> Axes:
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots()[1]
    (reference, first), divisor = next(iter(bands.items())), np.ones(x.size)
    if as_ratio:
        divisor = np.where(first.central != 0, first.central, np.nan)
    for name, band in bands.items():
        (line,) = axes.plot(x, band.central / divisor, label=plain(name, 60))
        if np.isfinite(band.low).any():
            edges = (band.low / divisor, band.high / divisor)
            axes.fill_between(x, *edges, color=line.get_color(), alpha=0.3, linewidth=0)
    for name, values in truths.items():
        label = "truth" if len(truths) == 1 else plain(f"truth: {name}", 60)
        axes.plot(x, values / divisor, "--", color=rcParams["text.color"], label=label)
    quantity = f"x·{symbol(parton)} at Q = {q:g} GeV"
    axes.set(xscale="log", xlim=(x[0], 1), xlabel="x", ylabel=quantity)
    if as_ratio:
        axes.set_ylabel(f"{quantity}\nover {plain(reference, 30)}", parse_math=False)
        # Where the parton vanishes the ratio is wild, and must not set the range.
        sides = np.array([*(band.or_line() for band in bands.values())]).reshape(-1, x.size)
        reach = abs(np.vstack([sides, *truths.values()]) / divisor - 1)
        reach = np.nan_to_num(reach).max(axis=0)[x < _LARGE_X]
        half = float(np.clip(1.5 * np.percentile(reach, 85), 1e-3, 1.0))
        axes.set_ylim(1 - half, 1 + half)
    for text in axes.legend().get_texts():
        text.set_parse_math(False)  # Users' names stay text.
    return axes
