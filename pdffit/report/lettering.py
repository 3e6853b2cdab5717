"""Write many one-line texts on a panel as a single artist.

Matplotlib's own `Text` is measured anew for each figure and each file, and takes longer to make
than to draw. A report has thousands, made of the same few letters. So their outlines are kept, and
each artist draws one path for each colour.
"""

import functools
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.textpath import text_to_path
from matplotlib.transforms import IdentityTransform, Transform

from pdffit.numerics import Array
from pdffit.report.formulas import FORMULA, outline_of

FONT = 10.0
"""The size of the font. Lengths are in points."""
_FONT = FontProperties(family="DejaVu Sans", style="normal", weight="normal", size=1)
_DIGIT_HEIGHT = 0.73
"""A share of the font's size."""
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
    """A share of the text's length."""
    across: float = MIDDLE
    """A share of a digit's height, from the baseline."""
    shift: tuple[float, float] = (0.0, 0.0)
    upwards: bool = False
    """The text is then turned by a right angle."""


def write_labels(
    axes: Axes, labels: Iterable[Label], transform: Transform, placing: Placing, size: float = FONT
) -> None:
    if shown := [label for label in labels if label.text]:
        axes.add_artist(Lettering(shown, transform, placing, size))


def length_of(text: str, size: float = FONT) -> float:
    return size * _outline(text).length


class _Outline(NamedTuple):
    """A text in a font of size 1."""

    vertices: Array
    codes: Array
    length: float


@functools.lru_cache(maxsize=4096)
def _outline(text: str) -> _Outline:
    if len(parts := FORMULA.split(text)) > 1:
        pieces = [_formula(p) if i % 2 else _outline(p) for i, p in enumerate(parts)]
        return _joined(pieces, [each.length for each in pieces[:-1]])
    # An accent of its own, or a script that joins its letters, needs Matplotlib's whole layout.
    is_simple = all(
        ord(c) < 0x300 or 0x370 <= ord(c) < 0x400 or 0x2000 <= ord(c) < 0x2300 for c in text
    )
    if len(text) < 2 or not is_simple:
        vertices, codes = text_to_path.get_text_path(_FONT, text) if text.strip() else ([], [])
        scaled = np.array(vertices).reshape(-1, 2) / text_to_path.FONT_SCALE
        return _Outline(scaled, np.array(codes, dtype=Path.code_type), _width(text))
    return _joined([*map(_outline, text)], [*map(_advance, text, text[1:])])


@functools.lru_cache(maxsize=256)
def _formula(formula: str) -> _Outline:
    outline = outline_of(formula, _FONT)
    return _outline(outline) if isinstance(outline, str) else _Outline(*outline)


def _joined(letters: list[_Outline], advances: list[float]) -> _Outline:
    starts = np.cumsum([0.0, *advances])
    vertices = np.vstack(
        [each.vertices + np.array([x, 0]) for each, x in zip(letters, starts, strict=True)]
    )
    return _Outline(
        vertices, np.concatenate([each.codes for each in letters]), starts[-1] + letters[-1].length
    )


@functools.cache
def _advance(letter: str, following: str) -> float:
    """Only a pair of letters is measured for its kerning, since each pair takes a millisecond."""
    pair = letter + following
    return _width(pair) - _width(following) if pair.isalpha() else _width(letter)


def _width(text: str) -> float:
    """The bars keep spaces and side bearings from being cut off."""
    return _between_bars(text) - _between_bars("")


@functools.cache
def _between_bars(text: str) -> float:
    return float(text_to_path.get_text_width_height_descent(f"|{text}|", _FONT, False)[0])


class Lettering(Artist):
    zorder = 3

    def __init__(
        self, labels: list[Label], transform: Transform, placing: Placing, size: float
    ) -> None:
        super().__init__()
        self.labels, self._placing, self._size = labels, placing, size
        self.set_transform(transform)

    def draw(self, renderer: Any) -> None:
        along, across, shift, upwards = self._placing
        places = self.get_transform().transform([label[:2] for label in self.labels])
        point, by_colour = renderer.points_to_pixels(1.0), defaultdict(list)
        turn = point * self._size * np.array([[0, 1], [-1, 0]] if upwards else np.eye(2))
        for place, label in zip(places + point * np.array(shift), self.labels, strict=True):
            vertices, codes, length = _outline(label.text)
            anchor = np.array([along * length, across * _DIGIT_HEIGHT])
            by_colour[label.colour].append(((vertices - anchor) @ turn + place, codes))
        context = renderer.new_gc()
        context.set_linewidth(0)
        context.set_snap(False)
        for colour, parts in by_colour.items():
            all_vertices, all_codes = map(np.concatenate, zip(*parts, strict=True))
            path = Path(all_vertices, all_codes)
            renderer.draw_path(context, path, IdentityTransform(), to_rgba(colour))
        context.restore()


_NOTE_SIZE = 8.0
_GAP = 8.0


def write_notes(axes: Axes, notes: Sequence[Label], points: Array) -> None:
    """Write each note to the right of its place, clear of the others and of all `points`."""
    axes.get_ylim()  # This brings any automatic limits up to date.
    per_point, placed, moved = axes.figure.dpi / 72, list[tuple[float, float, float]](), []
    xs, ys = (axes.transData.transform(points) / per_point).T
    for note in sorted(notes, key=lambda note: -note.y):
        left, height = axes.transData.transform((note.x, note.y)) / per_point + (_GAP, 0)
        right = left + length_of(note.text, _NOTE_SIZE)
        in_the_way = (y for low, high, y in placed if low < right and left < high)
        height = min([height, *(y - 1.1 * _NOTE_SIZE for y in in_the_way)])
        left = max([left, *(xs[abs(ys - height) < 0.7 * _NOTE_SIZE] + _GAP)])
        right = left + length_of(note.text, _NOTE_SIZE)
        placed.append((left, right, height))
        x, y = axes.transData.inverted().transform((left * per_point, height * per_point))
        moved.append(note._replace(x=x, y=y))
    write_labels(axes, moved, axes.transData, Placing(), _NOTE_SIZE)
