"""Write short texts beside points of a panel, so that none covers another."""

from collections.abc import Sequence

from matplotlib.axes import Axes

from pdffit.numerics import Array
from pdffit.report.lettering import Label, Placing, length_of, write_labels

_SIZE = 8.0
"""The size of the font. Lengths are in points."""
_GAP = 8.0


def write_notes(axes: Axes, notes: Sequence[Label], points: Array) -> None:
    """Each stands to the right of its place, clear of all `points`. The limits are final."""
    axes.get_ylim()  # This brings any automatic limits up to date.
    per_point, placed, moved = axes.figure.dpi / 72, list[tuple[float, float, float]](), []
    xs, ys = (axes.transData.transform(points) / per_point).T
    for note in sorted(notes, key=lambda note: -note.y):
        left, height = axes.transData.transform((note.x, note.y)) / per_point + (_GAP, 0)
        right = left + length_of(note.text, _SIZE)
        in_the_way = (y for low, high, y in placed if low < right and left < high)
        height = min([height, *(y - 1.1 * _SIZE for y in in_the_way)])
        left = max([left, *(xs[abs(ys - height) < 0.7 * _SIZE] + _GAP)])
        right = left + length_of(note.text, _SIZE)
        placed.append((left, right, height))
        x, y = axes.transData.inverted().transform((left * per_point, height * per_point))
        moved.append(note._replace(x=x, y=y))
    write_labels(axes, moved, axes.transData, Placing(), _SIZE)
