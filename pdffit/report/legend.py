"""A legend above a figure's panels, in a tenth of the time that Matplotlib's own takes."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.transforms import Affine2D

from pdffit.report.lettering import Label, Placing, length_of, write_labels

_SIZE = 9.0
_SAMPLE, _GAP, _ROW = 16.0, 12.0, 14.0
"""In points."""


class Entry(NamedTuple):
    text: str
    markers: Sequence[Mapping[str, Any]]
    """The styles of the markers that make up the sample, one on top of the other."""


class Legend:
    """Entries in as many rows as they need, in a space that is `width` inches wide."""

    def __init__(self, entries: Sequence[Entry], width: float) -> None:
        self._places: list[tuple[float, int, Entry]] = []
        x, row = 0.0, 0
        for entry in entries:
            length = _SAMPLE + length_of(entry.text, _SIZE)
            if x and x + length > 72 * width:
                x, row = 0.0, row + 1
            self._places.append((x, row, entry))
            x += length + _GAP
        self.height = (row + 1) * _ROW / 72
        """In inches."""

    def draw(self, axes: Axes, left: float, top: float) -> None:
        """`left` and `top` are in inches from the figure's lower left corner."""
        points = Affine2D().scale(1 / 72).translate(left, top) + axes.figure.dpi_scale_trans
        labels = []
        for x, row, (text, markers) in self._places:
            y = -(row + 0.5) * _ROW
            labels.append(Label(x + _SAMPLE, y, text))
            for style in markers:
                axes.add_artist(Line2D([x + 6], [y], transform=points, clip_on=False, **style))
        write_labels(axes, labels, points, Placing(), _SIZE)
