"""Write short texts beside points of a panel, so that none covers another."""

from collections.abc import Sequence
from typing import NamedTuple

from matplotlib.axes import Axes

_SIZE = 8.0
"""This and the other lengths are in points."""
_GAP = 8.0
_LETTER = 0.55 * _SIZE


class Note(NamedTuple):
    x: float
    y: float
    text: str
    colour: str


def write_notes(axes: Axes, notes: Sequence[Note]) -> None:
    """Each stands to the right of its point, and moves down if need be. The limits are final."""
    axes.get_ylim()  # This brings any automatic limits up to date.
    per_point, placed = axes.figure.dpi / 72, list[tuple[float, float, float]]()
    for note in sorted(notes, key=lambda note: -note.y):
        left, height = axes.transData.transform((note.x, note.y)) / per_point + (_GAP, 0)
        right = left + _LETTER * len(note.text)
        in_the_way = (y for low, high, y in placed if low < right and left < high)
        height = min([height, *(y - 1.1 * _SIZE for y in in_the_way)])
        placed.append((left, right, height))
        x, y = axes.transData.inverted().transform((left * per_point, height * per_point))
        axes.text(x, y, note.text, size=_SIZE, va="center", color=note.colour)
