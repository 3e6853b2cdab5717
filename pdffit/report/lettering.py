"""Write many one-line texts on a panel as a single artist.

Matplotlib's own `Text` is measured anew for each figure and each file, and takes longer to make
than to draw. A report has thousands, most of which are the same few numbers.
"""

import functools
from collections.abc import Iterable
from typing import Any, NamedTuple

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Transform

FONT = 10.0
"""This and the other lengths are in points."""
_DIGIT_HEIGHT = 0.73
"""This is a share of the font's size."""
LEFT, MIDDLE, RIGHT = 0.0, 0.5, 1.0
BASELINE, TOP = 0.0, 1.0


class Label(NamedTuple):
    x: float
    y: float
    text: str
    colour: str = "k"


class Placing(NamedTuple):
    """Which point of a text is put at its place, and how far from it."""

    along: float = LEFT
    """This is a share of the text's length."""
    across: float = MIDDLE
    """This is a share of a digit's height, from the baseline."""
    shift: tuple[float, float] = (0.0, 0.0)
    upwards: bool = False
    """The text is then turned by a right angle."""


def write_labels(
    axes: Axes, labels: Iterable[Label], transform: Transform, placing: Placing, size: float = FONT
) -> None:
    if shown := [label for label in labels if label.text]:
        axes.add_artist(Lettering(shown, transform, placing, size))


@functools.lru_cache(maxsize=4096)
def length_of(text: str, size: float = FONT) -> float:
    return float(text_to_path.get_text_width_height_descent(text, _font(size), False)[0])


@functools.cache
def _font(size: float) -> FontProperties:
    return FontProperties(size=size)


class Lettering(Artist):
    zorder = 3

    def __init__(
        self, labels: list[Label], transform: Transform, placing: Placing, size: float
    ) -> None:
        super().__init__()
        self.labels, self._placing, self._size = labels, placing, size
        self.set_transform(transform)

    def draw(self, renderer: Any) -> None:
        along, across, (right, up), upwards = self._placing
        places = self.get_transform().transform([label[:2] for label in self.labels])
        point, page_height = renderer.points_to_pixels(1.0), renderer.get_canvas_width_height()[1]
        context, below = renderer.new_gc(), across * _DIGIT_HEIGHT * self._size
        for (x, y), label in zip(places.tolist(), self.labels, strict=True):
            back = along and along * length_of(label.text, self._size)
            x += point * (right + (below if upwards else -back))
            y += point * (up - (back if upwards else below))
            y = page_height - y if renderer.flipy() else y
            context.set_foreground(label.colour)
            renderer.draw_text(context, x, y, label.text, _font(self._size), 90 * upwards)
        context.restore()
