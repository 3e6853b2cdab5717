"""Figures of bands: x·f against x, and luminosities against the mass."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdffit.analysis.comparison import distance
from pdffit.numerics import Array, Mask
from pdffit.pdf.bands import Band
from pdffit.report.canvas import cells, legend_above, logarithmic, plain

_SYMBOLS = {
    **{"Sigma": "Σ", "ubar": "ū", "dbar": "d̄", "sbar": "s̄", "dbar-ubar": "(d̄ − ū)"},
    **{"uV": "(u − ū)", "dV": "(d − d̄)", "qqbar": "qq̄"},
}
_LEGEND_COLUMNS = 2


class Curves(NamedTuple):
    """Bands (quantities, x) by name, each measured against the `reference` among them."""

    x: Array
    titles: Sequence[str]
    bands: Mapping[str, Band]
    reference: str
    x_label: str = "x"
    log_y_label: str = ""
    """If there is one, the quantities are drawn logarithmically."""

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


def symbol(flavour: str) -> str:
    return _SYMBOLS.get(flavour, flavour)


def function_titles(flavours: Sequence[str], q: float) -> list[str]:
    return [f"x·{symbol(name)} at Q = {q:g} GeV" for name in flavours]


def _grid(
    curves: Curves, height: float, heights: tuple[float, ...]
) -> tuple[Figure, list[list[Axes]]]:
    count, rows = len(curves.shown()), math.ceil(len(curves.bands) / _LEGEND_COLUMNS)
    columns, width = (2, 5.2) if count in (1, 2, 4) else (3, 3.9)
    return cells(
        count, (width, height), heights, columns, legend_rows=rows * (len(curves.bands) > 1)
    )


def bands_figure(curves: Curves) -> Figure:
    """Each quantity's bands, over a panel of their ratios to the reference."""
    figure, panels = _grid(curves, 3.9, (2.0, 1.0))
    for k, (top, bottom) in zip(curves.shown(), panels, strict=True):
        bands = curves.of(k)
        _draw(top, curves, bands)
        top.set(title=curves.titles[k], xlim=(curves.x[0], curves.x[-1]))
        if curves.log_y_label:
            top.set_ylabel(curves.log_y_label)
            logarithmic(top, "y", ticks=6)
        else:
            _limit_to_centres(top, bands)
        _lower_panel(bottom, curves, bands)
        logarithmic(bottom)
    if len(curves.bands) > 1:
        legend_above(figure, panels[0][0], _LEGEND_COLUMNS)
    return figure


def distances_figure(curves: Curves) -> Figure:
    figure, panels = _grid(curves, 2.3, (1.0,))
    for k, (axes,) in zip(curves.shown(), panels, strict=True):
        bands, widest = curves.of(k), 2.5
        axes.axhspan(-1, 1, color="0.9")
        for colour, (name, band) in enumerate(bands.items()):
            if name != curves.reference:
                sigmas = distance(band, bands[curves.reference])
                axes.plot(curves.x, sigmas, color=f"C{colour}", label=plain(name, 60))
                widest = max(widest, 1.1 * np.nan_to_num(abs(sigmas)).max())
        axes.set(title=curves.titles[k], xlabel=curves.x_label, ylabel="difference / σ")
        axes.set(xlim=(curves.x[0], curves.x[-1]), ylim=np.array([-1, 1]) * min(widest, 10))
        logarithmic(axes)
    legend_above(figure, panels[0][0], _LEGEND_COLUMNS)
    return figure


def _limit_to_centres(axes: Axes, bands: Mapping[str, Band]) -> None:
    """A band that flares where no data are must not flatten all the rest."""
    centres = [band.central for band in bands.values()]
    low, high = min(np.nanmin(centres), 0.0), max(np.nanmax(centres), 0.0)
    bottom, top = axes.get_ylim()
    if high > low:
        axes.set_ylim(max(bottom, low - (high - low) / 2), min(top, high + (high - low) / 2))


def _lower_panel(axes: Axes, curves: Curves, bands: Mapping[str, Band]) -> None:
    """Ratios, where they mean something. For a reference that changes sign, differences."""
    base = bands[curves.reference]
    sound = _clear_of_zero(base, floor=0.0 if curves.log_y_label else 2e-3)
    if is_ratio := sound.mean() > 0.5:
        divisor = np.where(sound, base.central, np.nan)
        bands = {name: Band(*(side / divisor for side in band)) for name, band in bands.items()}
    else:
        bands = {name: Band(*(side - base.central for side in b)) for name, b in bands.items()}
    _draw(axes, curves, bands)
    reach = abs(np.array([*bands.values()]) - is_ratio).max(axis=(0, 1))
    half = 1.6 * np.percentile(finite, 80) if (finite := reach[np.isfinite(reach)]).size else 0.5
    half = float(np.clip(half, 1e-3, 0.95 if is_ratio else np.inf))
    axes.set(ylim=(is_ratio - half, is_ratio + half), ylabel="ratio" if is_ratio else "difference")
    axes.set_xlabel(curves.x_label)
    axes.locator_params("y", nbins=4)


def _clear_of_zero(band: Band, floor: float) -> Mask:
    """The longest stretch in which the whole band has one sign, and is not all but zero."""
    clear = (band.low * band.high > 0) & (abs(band.central) > floor * np.nanmax(abs(band.central)))
    signs = np.where(clear, np.sign(band.central), 0.0)
    stretch = np.cumsum(np.diff(signs, prepend=0.0) != 0)
    return clear & (stretch == np.bincount(stretch, clear).argmax())


def _draw(axes: Axes, curves: Curves, bands: Mapping[str, Band]) -> None:
    for index, (name, band) in enumerate(bands.items()):
        is_truth = name.startswith("truth") and name == curves.reference
        colour, line = ("k", "--") if is_truth else (f"C{index}", "-")
        axes.fill_between(curves.x, band.low, band.high, color=colour, alpha=0.3, linewidth=0)
        axes.plot(curves.x, band.central, color=colour, linestyle=line, label=plain(name, 60))
