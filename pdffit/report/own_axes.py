"""Draw bands with ordinary artists, which follow the user's style and can be changed afterwards."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from matplotlib import rcParams
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import is_color_like

from pdffit.errors import InputError
from pdffit.numerics import Array
from pdffit.pdf.bands import Band
from pdffit.pdf.kinds import Kind
from pdffit.report.canvas import plain

_LARGE_X = 0.6
_DRAWN = WeakKeyDictionary[Artist, tuple[str | None, str]]()
"""The name and the quantity of each curve of ours. One that the user has labelled has no name."""


class Curve(NamedTuple):
    name: str
    band: Band
    label: str | None
    colour: Any


def one_for_each(labels: Any, colours: Any, count: int) -> list[tuple[str | None, Any]]:
    """Return each source's label and colour. A single one needs no list."""
    labels = [labels] if isinstance(labels, str) else labels
    colours = [colours] if is_color_like(colours) else colours
    given = [[None] * count if each is None else [*each] for each in (labels, colours)]
    for name, own in zip(("labels", "colors"), given, strict=True):
        if len(own) != count:
            raise InputError(f"`{name}` has {len(own)} items. Give {count}, one for each source.")
    if wrong := [each for each in given[1] if each is not None and not is_color_like(each)]:
        raise InputError(f"{wrong[0]!r} is no colour. Give one such as 'C1', 'red' or '#1f77b4'.")
    return list(zip(*given, strict=True))


def draw_parton(
    axes: Axes | None,
    x: Array,
    curves: Sequence[Curve],
    truths: Mapping[str, Array],
    partons: Sequence[str],
    q: float,
    ratio: bool | str,
    kind: Kind,
) -> Axes:
    """Two symbols of `partons` stand for their ratio."""
    if axes is None:
        from matplotlib import pyplot

        axes = pyplot.subplots()[1]
    reference, divisor = curves[0].label or plain(curves[0].name, 30), curves[0].band.central
    if ratio == "truth":
        reference, divisor = "the truth", next(iter(truths.values()))
    divisor = np.where(divisor != 0, divisor, np.nan) if ratio else np.ones(x.size)
    weight = f"{kind.variable}·" if len(partons) == 1 else ""
    quantity = f"{weight}{'/'.join(partons)} at Q = {q:.4g} GeV"
    for name, band, label, colour in curves:
        (line,) = axes.plot(x, band.central / divisor, color=colour, label=label)
        _DRAWN[line] = (plain(name, 60) if label is None else None, quantity)
        if np.isfinite(band.low).any():
            edges = (band.low / divisor, band.high / divisor)
            axes.fill_between(x, *edges, color=line.get_color(), alpha=0.3, linewidth=0)
    for name, values in truths.items():
        (line,) = axes.plot(x, values / divisor, "--", color=rcParams["text.color"])
        _DRAWN[line] = ("truth" if len(truths) == 1 else plain(f"truth: {name}", 60), quantity)
    quantity = _name_curves(axes) or (weight + kind.letter if weight else "ratio of partons")
    axes.set(xscale="log", xlim=(x[0], 1), xlabel=kind.variable, ylabel=quantity)
    if ratio:
        axes.set_ylabel(f"{quantity}\nover {reference}", parse_math=curves[0].label is not None)
    if ratio or len(partons) > 1:
        # Where a divisor vanishes the ratio is wild, and must not set the range.
        sides = np.array([curve.band.or_line() for curve in curves]).reshape(-1, x.size)
        drawn = (np.vstack([sides, *truths.values()]) / divisor)[:, x < _LARGE_X]
        reach = np.percentile(np.nan_to_num(abs(drawn - 1)).max(axis=0), 85)
        half = float(np.clip(1.5 * reach, 1e-3, 1.0 if ratio else np.inf))
        axes.set_ylim(1 - half if ratio else max(1 - half, 0), 1 + half)
    return axes


def _name_curves(axes: Axes) -> str | None:
    """Make the legend, and return the quantity if all our curves on the axes show the same."""
    ours = {line: _DRAWN[line] for line in axes.lines if line in _DRAWN}
    first, *others = {quantity for _, quantity in ours.values()}
    named = [line for line, (name, _) in ours.items() if name is not None]
    for line in named:
        name, quantity = ours[line]
        if str(line.get_label()).startswith("_child") or line.get_label() == name:
            line.set_label(f"{name}: {quantity}" if others else name)
    if handles := axes.get_legend_handles_labels()[0]:
        for handle, text in zip(handles, axes.legend().get_texts(), strict=True):
            text.set_parse_math(handle not in named)  # The names of sources stay text.
    return None if others else first
