"""Figures of bands: x·f against x, and luminosities against the mass."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdffit.analysis.comparison import distance
from pdffit.numerics import Array, Mask
from pdffit.pdf.bands import Band
from pdffit.pdf.kinds import UNPOLARISED, Kind
from pdffit.report.canvas import grid_of, legend_above, logarithmic, plain, plot_lines

_SYMBOLS = {
    **{"Sigma": "Σ", "ubar": "ū", "dbar": "d̄", "sbar": "s̄", "cbar": "c̄", "dbar-ubar": "(d̄ − ū)"},
    **{"uV": "(u − ū)", "dV": "(d − d̄)", "qqbar": "qq̄"},
    **{f"{quark}+": f"{quark}⁺" for quark in "udsc"},
}
_LEGEND_COLUMNS = 2
_MOST_COLOURS = 10
_MEASURED_X = 1e-3
_LARGE_X = 0.1
_LEAST_REACH = 0.08
_HATCHES = (None, "///", "\\\\\\", "...", "|||")


class Ratio(NamedTuple):
    """The ratio of two sources' errors, and its Monte Carlo noise."""

    values: Array
    noise: float


class Curves(NamedTuple):
    """Bands (quantities, x) by name, each measured against the `reference` among them."""

    x: Array
    titles: Sequence[str]
    bands: Mapping[str, Band]
    reference: str
    x_label: str = "x"
    log_y_label: str = ""
    """If there is one, the quantities are drawn logarithmically."""
    ratios: bool = True
    """False for functions that may cross zero, of which only differences are drawn."""

    def shown(self) -> list[int]:
        """The quantities that are not zero throughout, as charm is below its mass."""
        sizes = np.max(
            [np.nan_to_num(abs(np.array(b))).max(axis=(0, 2)) for b in self.bands.values()], 0
        )
        return np.flatnonzero(sizes > 1e-9 * sizes.max()).tolist()

    def of(self, k: int) -> dict[str, Band]:
        return {
            name: Band(*(side[k] for side in band)).or_line() for name, band in self.bands.items()
        }


def symbol(flavour: str, kind: Kind = UNPOLARISED) -> str:
    return kind.prefix + _SYMBOLS.get(flavour, flavour)


def function_titles(flavours: Sequence[str], q: float, kind: Kind) -> list[str]:
    return [f"x·{symbol(name, kind)} at Q = {q:.4g} GeV" for name in flavours]


def lower_caption(curves: Curves, reference: str) -> str:
    if not curves.ratios:
        return f"Below, their difference from {reference}."
    return f"Below, their ratio to {reference} where that is clear of zero, or else the difference."


def _grid(
    curves: Curves, height: float, heights: tuple[float, ...] = (1.0,)
) -> tuple[Figure, list[list[Axes]]]:
    rows = math.ceil(len(curves.bands) / _LEGEND_COLUMNS) if len(curves.bands) > 1 else 0
    return grid_of(len(curves.shown()), height, heights, rows)


def bands_figure(curves: Curves) -> Figure:
    """Draw each quantity's bands, over a panel of their ratios to the reference."""
    figure, panels = _grid(curves, 3.9, (2.0, 1.0))
    for k, (top, bottom) in zip(curves.shown(), panels, strict=True):
        bands = curves.of(k)
        _draw(top, curves, bands)
        top.set(title=curves.titles[k], xlim=(curves.x[0], curves.x[-1]))
        if curves.log_y_label:
            top.set_ylabel(curves.log_y_label)
            logarithmic(top, "y", ticks=6)
        elif curves.ratios:  # A function that may cross zero is often smaller than its error.
            _limit_to_centres(top, bands, curves.x)
        _lower_panel(bottom, curves, bands)
        logarithmic(bottom)
    if len(curves.bands) > 1:
        legend_above(figure, panels[0][0], _LEGEND_COLUMNS)
    return figure


def linear_figure(curves: Curves) -> Figure:
    """Draw the bands on a linear axis, with the range that they have at large x."""
    figure, panels = _grid(curves, 2.4)
    large = curves.x >= _LARGE_X
    for k, (axes,) in zip(curves.shown(), panels, strict=True):
        bands = curves.of(k)
        _draw(axes, curves, bands)
        axes.axhline(0, color="0.6", linewidth=0.6)
        low, high = (
            extreme(np.array([*bands.values()])[..., large]) for extreme in (np.nanmin, np.nanmax)
        )
        low, margin = min(low, 0.0), 0.1 * (high - min(low, 0.0)) or 1.0
        axes.set(
            title=curves.titles[k], xlabel="x", xlim=(0, 1), ylim=(low - margin, high + margin)
        )
        axes.locator_params(nbins=5)
    if len(curves.bands) > 1:
        legend_above(figure, panels[0][0], _LEGEND_COLUMNS)
    return figure


def distances_figure(curves: Curves) -> Figure:
    reference = curves.bands[curves.reference]
    sigmas = {n: distance(b, reference) for n, b in curves.bands.items() if n != curves.reference}
    return _lines_figure(curves, sigmas, "difference / σ", (0.0, 1.0), (2.5, 10.0))


def errors_figure(curves: Curves, ratios: Mapping[str, Ratio]) -> Figure:
    lines = {name: ratio.values for name, ratio in ratios.items()}
    noise = max(ratio.noise for ratio in ratios.values())
    return _lines_figure(curves, lines, "ratio of errors", (1.0, noise), (0.3, 3.0))


def _lines_figure(
    curves: Curves,
    lines: Mapping[str, Array],
    label: str,
    grey: tuple[float, float],
    reach: tuple[float, float],
) -> Figure:
    """`grey` is the centre and half width of a band, and `reach` bounds the axis about it."""
    (figure, panels), (centre, half) = _grid(curves, 2.3), grey
    for k, (axes,) in zip(curves.shown(), panels, strict=True):
        axes.axhspan(centre - half, centre + half, color="0.9")
        for name, values in lines.items():
            colour = f"C{list(curves.bands).index(name)}"
            axes.plot(curves.x, values[k], color=colour, label=plain(name, 60))
        widest = 1.1 * max(
            np.nan_to_num(abs(values[k] - centre)).max() for values in lines.values()
        )
        widest = float(np.clip(widest, *reach))
        axes.set(title=curves.titles[k], xlabel=curves.x_label, ylabel=label)
        lowest = max(centre - widest, 0.0) if centre else -widest
        axes.set(xlim=(curves.x[0], curves.x[-1]), ylim=(lowest, centre + widest))
        logarithmic(axes)
    legend_above(figure, panels[0][0], _LEGEND_COLUMNS)
    return figure


def _limit_to_centres(axes: Axes, bands: Mapping[str, Band], x: Array) -> None:
    """A band that flares or a mean that strays where no data are must not flatten all the rest."""
    centres = np.array([band.central for band in bands.values()])
    low, high = min(np.nanmin(centres), 0.0), max(np.nanmax(centres), 0.0)
    bottom, top = axes.get_ylim()
    is_clear = [abs(band.central) > band.high - band.low for band in bands.values()]
    measured = np.array([*bands.values()])[..., (x >= _MEASURED_X) | np.any(is_clear, axis=0)]
    if measured.size and 0 < 4 * (span := np.ptp(np.nan_to_num(measured))) < high - low:
        axes.set_ylim(np.nanmin(measured) - span / 2, np.nanmax(measured) + span / 2)
    elif high > low:
        axes.set_ylim(max(bottom, low - (high - low) / 2), min(top, high + (high - low) / 2))


def _lower_panel(axes: Axes, curves: Curves, bands: Mapping[str, Band]) -> None:
    """Draw ratios wherever the reference is clear of zero, or differences if that is too seldom."""
    base = bands[curves.reference]
    sound = _clear_of_zero(base)
    if is_ratio := curves.ratios and sound.mean() > 0.5:
        divisor = np.where(sound, base.central, np.nan)
        bands = {name: Band(*(side / divisor for side in band)) for name, band in bands.items()}
    else:
        bands = {name: Band(*(side - base.central for side in b)) for name, b in bands.items()}
    _draw(axes, curves, bands)
    reach = abs(np.array([*bands.values()]) - is_ratio).max(axis=(0, 1))
    finite = np.isfinite(reach) & (is_ratio | (curves.x >= _MEASURED_X))
    # The points crowd at large x, where errors are large. Each counts by its width on the axis.
    widths = np.gradient(np.log(curves.x))[finite]
    half = 0.5
    if finite.any():
        half = 2 * np.percentile(reach[finite], 80, weights=widths, method="inverted_cdf")
        if is_ratio and half > 0.01:  # Whatever is known to a few per cent must be seen to be.
            half = max(half, _LEAST_REACH)
    half = float(np.clip(half, *((0.007, 0.95) if is_ratio else (1e-3, np.inf))))
    axes.set(ylim=(is_ratio - half, is_ratio + half), ylabel="ratio" if is_ratio else "difference")
    axes.set_xlabel(curves.x_label)
    axes.locator_params("y", nbins=4)


def _clear_of_zero(band: Band) -> Mask:
    """Mark the longest stretch in which the whole band has one sign."""
    clear = band.low * band.high > 0
    signs = np.where(clear, np.sign(band.central), 0.0)
    stretch = np.cumsum(np.diff(signs, prepend=0.0) != 0)
    return clear & (stretch == np.bincount(stretch, clear).argmax())


def _draw(axes: Axes, curves: Curves, bands: Mapping[str, Band]) -> None:
    """Where bands overlap, each has an outline, and all but the first are hatched."""
    filled = [name for name, band in bands.items() if (band.high > band.low).any()]
    for index, (name, band) in enumerate(bands.items()):
        is_truth = name.startswith("truth") and name == curves.reference
        colour, line = ("k", "--") if is_truth else (f"C{index}", "-")
        if name in filled:
            order = filled.index(name)
            style: dict[str, Any] = {"facecolor": (colour, 0.1 if order else 0.3), "linewidth": 0}
            if len(filled) > 1:
                hatch = _HATCHES[order % len(_HATCHES)]
                style |= {"edgecolor": (colour, 0.7), "linewidth": 0.6, "hatch": hatch}
            axes.fill_between(curves.x, band.low, band.high, **style)
        axes.plot(curves.x, band.central, color=colour, linestyle=line, label=plain(name, 60))


def correlation_figure(
    x: Array, correlations: Array, titles: Sequence[str], noise: float, labels: Sequence[str] = ()
) -> Figure:
    """`correlations` has the shape (partons, quantities, x). A few `labels` name the quantities."""
    labels = labels if len(labels) <= _MOST_COLOURS else ()
    figure, panels = grid_of(len(titles), 2.3, legend_rows=math.ceil(len(labels) / 5))
    for (axes,), lines, title in zip(panels, correlations, titles, strict=True):
        axes.axhspan(-noise, noise, color="0.88")
        if labels:
            axes.plot(x, lines.T, label=list(labels))
        else:
            plot_lines(axes, x, lines, linewidth=0.6, alpha=0.7)
        axes.set(title=title, xlabel="x", ylabel="correlation", xlim=(x[0], x[-1]), ylim=(-1, 1))
        logarithmic(axes)
    if labels:
        legend_above(figure, panels[0][0], 5)
    return figure
