"""What all figures share: the look, the layout, and saving them."""

import io
import math
import struct
import warnings
import zlib
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.style
import numpy as np
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator
from numpy.typing import NDArray

from pdffit.files.names import SUPERSCRIPTS
from pdffit.files.output import atomic
from pdffit.numerics import Array
from pdffit.report.lettering import FONT, RIGHT, Label, Placing, write_labels
from pdffit.report.ticks import Panel, fix_ticks, name_ticks

_STYLE: Any = {
    # Users' names stay text. Our own labels make do with Unicode, which is also faster.
    "text.parse_math": False,
    "text.hinting": "none",  # A text then has the same length in the PNG as in the PDF.
    "pdf.compression": 1,
    "font.size": FONT,
    "axes.titlesize": 10,
    "axes.titley": 1.0,  # Otherwise Matplotlib measures the whole panel to place its title.
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "lines.linewidth": 1.2,
    "xtick.direction": "in",
    "ytick.direction": "in",
}
LEGEND_ROW = 0.28
"""Inches."""


class Margins(NamedTuple):
    """Around each cell, in inches. A layout engine would triple the time for a figure."""

    left: float = 0.75
    right: float = 0.15
    top: float = 0.35
    bottom: float = 0.5


class Chart(NamedTuple):
    stem: str
    """Names the files in plots/."""
    caption: str
    draw: Callable[[], Figure]
    """Must be picklable."""
    title: str = ""


def render(folder: Path, chart: Chart) -> bytes:
    """Write the chart as PNG and PDF, and return the PNG."""
    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, pdf = chart.draw(), io.BytesIO()
        for axes in figure.axes:
            fix_ticks(axes)
        figure.set_dpi(110)
        (canvas := FigureCanvasAgg(figure)).draw()
        png = as_png(np.asarray(canvas.buffer_rgba()))
        # If the disk filled while Matplotlib wrote the file itself, it would hide that error.
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None})
    for suffix, content in ("png", png), ("pdf", pdf.getvalue()):
        with atomic(folder / f"{chart.stem}.{suffix}") as partial:
            partial.write_bytes(content)
    return png


def as_png(rgba: NDArray[np.uint8]) -> bytes:
    """Pillow would try each filter on each row, which takes twice as long and gains nothing."""
    height, width, _ = rgba.shape
    rows = np.pad(rgba.reshape(height, -1), ((0, 0), (1, 0)))  # The 0 stands for no filter.
    header = struct.pack(">IIBBBBB", width, height, 8, 6, 0, 0, 0)
    chunks = (b"IHDR" + header, b"IDAT" + zlib.compress(rows.data, 1), b"IEND")
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        (len(chunk) - 4).to_bytes(4) + chunk + zlib.crc32(chunk).to_bytes(4) for chunk in chunks
    )


def add_panel(figure: Figure, box: Sequence[float], **keys: Any) -> Axes:
    """`box` is left, bottom, width and height, in inches."""
    shares: Any = np.divide(box, np.tile(figure.get_size_inches(), 2))
    return figure.add_axes(shares, axes_class=Panel, **keys)


def cells(
    count: int,
    size: tuple[float, float],
    heights: tuple[float, ...] = (1.0,),
    columns: int = 3,
    margins: Margins = Margins(),  # noqa: B008 (it cannot change)
    legend_rows: int = 0,
    shared_x: bool = True,
) -> tuple[Figure, list[list[Axes]]]:
    """Lay out a grid of cells of `size` inches, each of which is a stack of panels."""
    columns = min(count, columns)
    rows, (width, height) = math.ceil(count / columns), size
    figure = Figure((columns * width, rows * height + LEGEND_ROW * legend_rows))
    between = 0.1 if shared_x else 0.5

    def stack(row: int, column: int) -> Iterator[Axes]:
        top, first = (rows - row) * height - margins.top, None
        for index, share in enumerate(heights, 1):
            tall = (height - margins.top - margins.bottom) * share / sum(heights)
            top -= tall
            wide, gap = width - margins.left - margins.right, between if index > 1 else 0.0
            box = (column * width + margins.left, top, wide, tall - gap)
            axes = add_panel(figure, box, sharex=first if shared_x else None)
            if shared_x and index < len(heights):
                axes.tick_params(labelbottom=False)
            first = first or axes
            yield axes

    return figure, [list(stack(*divmod(index, columns))) for index in range(count)]


def grid_of(
    count: int, height: float, heights: tuple[float, ...] = (1.0,), legend_rows: int = 0
) -> tuple[Figure, list[list[Axes]]]:
    """Lay out a cell for each of `count` quantities, across the width of the page."""
    columns, width = (2, 5.2) if count in (1, 2, 4) else (3, 3.9)
    return cells(count, (width, height), heights, columns, legend_rows=legend_rows)


def bar_panel(names: Sequence[str], bars: int, right: float = 0.15) -> tuple[Figure, Axes]:
    """Make a panel with a row for each name, that has room for `bars` horizontal bars."""
    size = (10.0, 0.8 + (0.1 + 0.09 * bars) * len(names))
    margins, rows = Margins(left=3.9, right=right, top=0.3), math.ceil(bars / 2) if bars > 1 else 0
    figure, ((axes,),) = cells(1, size, margins=margins, legend_rows=rows)
    axes.set(yticks=[], ylim=(len(names) - 0.4, -0.6))
    axes.tick_params(labeltop=len(names) > 20)
    labels = (Label(-0.01, row, plain(name)) for row, name in enumerate(names))
    write_labels(axes, labels, axes.get_yaxis_transform(), Placing(RIGHT), size=9)
    return figure, axes


def value_panel(names: Sequence[str]) -> tuple[Figure, Axes]:
    """Make a panel with a row for each name, and with room for `write_beside`."""
    figure, ((axes,),) = cells(1, (10.0, 0.9 + 0.26 * len(names)), margins=Margins(3.6, 2.0, 0.15))
    name_ticks(axes.yaxis, range(len(names)), [*map(plain, names)])
    axes.set_ylim(len(names) - 0.4, -0.6)
    return figure, axes


def write_beside(axes: Axes, texts: Iterable[str]) -> None:
    """Write a text to the right of each row of a panel."""
    labels = (Label(1.01, row, text) for row, text in enumerate(texts))
    write_labels(axes, labels, axes.get_yaxis_transform(), Placing(), size=9)


def plot_lines(axes: Axes, x: Array, lines: Array, **style: Any) -> None:
    """Draw the rows of `lines` as one line with gaps, which is far faster than one for each."""
    with_gaps = np.pad(lines, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
    axes.plot(np.tile(np.append(x, np.nan), len(lines)), with_gaps, **style)


def legend_above(figure: Figure, axes: Axes, columns: int = 4) -> None:
    """In the room that `legend_rows` leaves, where it can cover no curve."""
    handles, labels = axes.get_legend_handles_labels()
    figure.legend(handles, labels, loc="upper center", ncols=columns, borderaxespad=0.1)


def logarithmic(axes: Axes, which: str = "x", ticks: int = 8) -> None:
    axes.set(**{f"{which}scale": "log"})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    decades = math.log10(high / low) if 0 < low < high else 2.0
    steps = (1,) if decades > 0.3 * ticks else (1, 2, 5) if decades < 0.2 * ticks else (1, 3)
    locator = LogLocator(subs=steps, numticks=ticks) if decades > 0.7 else MaxNLocator(ticks // 2)
    axis.set_major_locator(locator)
    is_plain = decades <= 0.3 * ticks
    axis.set_major_formatter(FuncFormatter(lambda v, _: f"{v:g}" if is_plain else _power(v)))
    axis.set_minor_locator(NullLocator())


def _power(value: float) -> str:
    exponent = round(math.log10(value))
    return {0: "1", 1: "10"}.get(exponent, "10" + str(exponent).translate(SUPERSCRIPTS))


def plain(name: str, longest: int = 45) -> str:
    """A user's name as a label: on one line, short, and not hidden for starting with "_"."""
    text = "".join(letter if letter.isprintable() else " " for letter in name)
    text = text if len(text) <= longest else f"{text[: longest - 1]}…"
    return f" {text}" if text.startswith("_") else text
