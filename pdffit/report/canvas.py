"""What all figures share: the look, the layout, and saving them."""

import io
import math
import warnings
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from pdffit.files.output import atomic

_STYLE: Any = {
    # Users' names stay text. Our own labels make do with Unicode, which is also faster.
    "text.parse_math": False,
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "xtick.direction": "in",
    "ytick.direction": "in",
}
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LEFT, _RIGHT, _TOP, _BOTTOM = 0.75, 0.15, 0.35, 0.5
"""Margins around each cell, in inches. A layout engine would triple the time for a figure."""


class Chart(NamedTuple):
    stem: str
    """Names the files in plots/."""
    caption: str
    draw: Callable[[], Figure]
    """Must be picklable."""


def render(folder: Path, chart: Chart) -> bytes:
    """Write the chart as PNG and PDF, and return the PNG."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, png = chart.draw(), io.BytesIO()
        figure.savefig(png, format="png", dpi=110)
        with atomic(folder / f"{chart.stem}.png") as partial:
            partial.write_bytes(png.getvalue())
        with atomic(folder / f"{chart.stem}.pdf") as partial:
            figure.savefig(partial, format="pdf", metadata={"CreationDate": None})
    return png.getvalue()


def cells(
    count: int, size: tuple[float, float], heights: tuple[float, ...] = (1.0,), columns: int = 3
) -> tuple[Figure, list[list[Axes]]]:
    """A grid of cells of `size` inches, each a stack of panels that share their x axis."""
    columns = min(count, columns)
    rows, (width, height) = math.ceil(count / columns), size
    figure = Figure((columns * width, rows * height))

    def stack(row: int, column: int) -> Iterator[Axes]:
        top, first = (rows - row) * height - _TOP, None
        for index, share in enumerate(heights, 1):
            tall = (height - _TOP - _BOTTOM) * share / sum(heights)
            top -= tall
            box = (column * width + _LEFT, top, width - _LEFT - _RIGHT, tall - 0.06 * (index > 1))
            scaled: Any = [
                side / whole
                for side, whole in zip(box, [*figure.get_size_inches()] * 2, strict=True)
            ]
            axes = figure.add_axes(scaled, sharex=first)
            axes.tick_params(labelbottom=index == len(heights))
            first = first or axes
            yield axes

    return figure, [list(stack(*divmod(index, columns))) for index in range(count)]


def logarithmic(axes: Axes, which: str = "x") -> None:
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    narrow = high < 30 * low
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if narrow else (1,), numticks=8))
    axis.set_major_formatter(FuncFormatter(lambda v, _: f"{v:g}" if narrow else _power(v)))
    axis.set_minor_locator(NullLocator())


def _power(value: float) -> str:
    exponent = round(math.log10(value))
    return {0: "1", 1: "10"}.get(exponent, "10" + str(exponent).translate(_SUPERSCRIPTS))


def plain(name: str) -> str:
    """A user's name as a label: on one line, short, and not hidden for starting with "_"."""
    text = "".join(letter if letter.isprintable() else " " for letter in name)
    text = text if len(text) <= 45 else f"{text[:44]}…"
    return f" {text}" if text.startswith("_") else text
