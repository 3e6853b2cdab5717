"""Figures of bands: x·f against x, and luminosities against the mass."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdffit.numerics import Array, Mask
from pdffit.pdf.bands import Band
from pdffit.pdf.hadrons import HADRONS
from pdffit.pdf.kinds import UNPOLARISED, Kind
from pdffit.report.canvas import grid_of, legend_above, logarithmic, plain, plot_lines

_SYMBOLS = {
    **{"Sigma": "Σ", "ubar": "ū", "dbar": "d̄", "sbar": "s̄", "cbar": "c̄", "dbar-ubar": "(d̄ − ū)"},
    **{"uV": "(u − ū)", "dV": "(d − d̄)", "qqbar": "qq̄"},
    **{f"{quark}+": f"{quark}⁺" for quark in "udscb"},
}
_LEGEND_COLUMNS = 2
_MOST_COLOURS = 10
_MEASURED_X = 1e-3
_LARGE_X = 0.1
_LEAST_REACH = 0.08
_HATCHES = (None, "///", "\\\\\\", "...", "|||")


class Lines(NamedTuple):
    """What a row of panels shows of each source, such as its errors over the reference's."""

    label: str
    centre: float
    """The value that means no change."""
    reach: tuple[float, float]
    """The least and the most by which the axis extends from the centre."""
    values: Mapping[str, Array]
    noise: Mapping[str, Array]
    """The half width of a band about a source's line, if it has one."""
    grey: float = 0.0
    """The half width of a grey band about the centre."""

    def limits(self, k: int) -> tuple[float, float]:
        """Panels share their range, so that a small change looks small, but for their peaks."""
        changes = np.nan_to_num(np.array([*self.values.values()]) - self.centre)
        low, high = np.percentile(changes, [2, 98])
        sides = np.array([-min(low, changes[:, k].min()), max(high, changes[:, k].max())])
        down, up = np.clip(1.15 * sides + 0.1 * sides.max(), *self.reach)
        if not self.centre:
            return -max(down, up), max(down, up)
        return max(self.centre - down, 0.0), self.centre + up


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


def function_symbol(flavour: str, kind: Kind, hadron: str | None = None) -> str:
    """Name a parton's function, such as Δg, or D(g → π⁺ + π⁻) where the hadron can vary."""
    if kind.particle:
        return symbol(flavour, kind)
    into = f" → {HADRONS[hadron].symbol}" if hadron else ""
    return f"{kind.letter}({symbol(flavour, kind)}{into})"


def function_titles(
    flavours: Sequence[str], q: float, kind: Kind, hadron: str | None = None
) -> list[str]:
    symbols = (function_symbol(name, kind, hadron) for name in flavours)
    return [f"{kind.variable}·{each} at Q = {q:.4g} GeV" for each in symbols]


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
    # Functions that are not shown at small x have no rise there to flatten the rest.
    large = curves.x >= (_LARGE_X if curves.x[0] <= _MEASURED_X else 0.0)
    for k, (axes,) in zip(curves.shown(), panels, strict=True):
        bands = curves.of(k)
        _draw(axes, curves, bands)
        axes.axhline(0, color="0.6", linewidth=0.6)
        low, high = (
            extreme(np.array([*bands.values()])[..., large]) for extreme in (np.nanmin, np.nanmax)
        )
        low, margin = min(low, 0.0), 0.1 * (high - min(low, 0.0)) or 1.0
        axes.set(title=curves.titles[k], xlabel=curves.x_label)
        axes.set(xlim=(0, 1), ylim=(low - margin, high + margin))
        axes.locator_params(nbins=5)
    if len(curves.bands) > 1:
        legend_above(figure, panels[0][0], _LEGEND_COLUMNS)
    return figure


def lines_figure(curves: Curves, *rows: Lines) -> Figure:
    """Draw a panel of each of the rows for each quantity, in the colours of the sources' bands."""
    figure, panels = _grid(curves, 1.5 + 0.8 * len(rows), (1.3, 1.0)[: len(rows)])
    for k, column in zip(curves.shown(), panels, strict=True):
        for axes, row in zip(column, rows, strict=True):
            axes.axhspan(row.centre - row.grey, row.centre + row.grey, color="0.9")
            axes.axhline(row.centre, color="0.5", linewidth=0.8)
            for name, values in row.values.items():
                colour = f"C{list(curves.bands).index(name)}"
                if name in row.noise:
                    low, high = values[k] - row.noise[name][k], values[k] + row.noise[name][k]
                    axes.fill_between(curves.x, low, high, color=colour, alpha=0.3, linewidth=0)
                axes.plot(curves.x, values[k], color=colour, label=plain(name, 60))
            axes.set(ylabel=row.label, ylim=row.limits(k))
            axes.locator_params("y", nbins=4)
        column[0].set(title=curves.titles[k], xlim=(curves.x[0], curves.x[-1]))
        column[-1].set_xlabel(curves.x_label)
        logarithmic(column[-1])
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
    x: Array,
    correlations: Array,
    titles: Sequence[str],
    noise: float,
    labels: Sequence[str] = (),
    x_label: str = "x",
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
        axes.set(title=title, xlabel=x_label, ylabel="correlation")
        axes.set(xlim=(x[0], x[-1]), ylim=(-1, 1))
        logarithmic(axes)
    if labels:
        legend_above(figure, panels[0][0], 5)
    return figure
