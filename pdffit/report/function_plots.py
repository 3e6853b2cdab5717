"""Figures of x·f against x."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pdffit.numerics import Array
from pdffit.pdf.bands import Band
from pdffit.pdf.flavours import PARTONS
from pdffit.report.canvas import cells, logarithmic, plain

_SYMBOLS = {"Sigma": "Σ", "ubar": "ū", "dbar": "d̄", "sbar": "s̄", "dbar-ubar": "(d̄ − ū)"}
_SUMS = {
    **{name: {name: 1} for name in ("g", "u", "d", "ubar", "dbar", "s", "sbar", "c")},
    "uV": {"u": 1, "ubar": -1},
    "dV": {"d": 1, "dbar": -1},
    "dbar-ubar": {"dbar": 1, "ubar": -1},
    "Sigma": {name: 1 for name in PARTONS if name not in ("g", "photon")},
}
FLAVOUR_BASIS = tuple(_SUMS)
FROM_PARTONS = np.array([[terms.get(name, 0) for name in PARTONS] for terms in _SUMS.values()])
"""(FLAVOUR_BASIS, pid)."""


def symbol(flavour: str) -> str:
    return _SYMBOLS.get(flavour, flavour)


def functions_figure(
    x: Array, flavours: Sequence[str], bands: Mapping[str, Band], q: float, reference: str
) -> Figure:
    """Each flavour's bands (flavours, x), over a panel of their ratios to `reference`."""
    size = (4.6, 4.2) if len(flavours) <= 2 else (3.7, 3.2)
    figure, panels = cells(
        len(flavours), size, heights=(2.0, 1.0), columns=4 if len(flavours) > 6 else 3
    )
    for k, (top, bottom) in enumerate(panels):
        base = bands[reference].central[k]
        # A ratio says nothing where its denominator all but vanishes.
        divisor = np.where(abs(base) > 2e-3 * abs(base).max() + 1e-12, base, np.nan)
        reach = []
        for colour, (name, whole) in enumerate(bands.items()):
            band = Band(*(side[k].round(12) for side in whole))
            style = ("k", "--") if name == reference == "truth" else (f"C{colour}", "-")
            _draw(top, x, band, *style, label=plain(name))
            _draw(bottom, x, Band(*(side / divisor for side in band)), *style)
            reach.append(np.maximum(abs(band.low / divisor - 1), abs(band.high / divisor - 1)))
        finite = (widest := np.max(reach, axis=0))[np.isfinite(widest)]
        half = float(np.clip(1.6 * np.percentile(finite, 80), 1e-3, 0.95)) if finite.size else 0.5
        top.set(title=f"x·{symbol(flavours[k])} at Q = {q:g} GeV", xlim=(x[0], 1))
        bottom.set(xlabel="x", ylim=(1 - half, 1 + half), ylabel="ratio")
        logarithmic(bottom)
    if len(bands) > 1:
        panels[0][0].legend(loc="upper right", fontsize=8)
    return figure


def _draw(axes: Axes, x: Array, band: Band, colour: str, line: str, label: str = "") -> None:
    axes.fill_between(x, band.low, band.high, color=colour, alpha=0.3, linewidth=0)
    axes.plot(x, band.central, color=colour, linestyle=line, label=label or None)
