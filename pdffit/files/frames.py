"""Arrays and data frames in the place of files. They go through the same readers as those.

A card's frame is saved in the cache, so that it is hashed, stored and read as any file is.
"""

import hashlib
import io
import re
from numbers import Real
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pdffit import locations
from pdffit.errors import InputError
from pdffit.files.output import write_text

if TYPE_CHECKING:
    _Path = Path
else:
    _Path = type(Path())  # Before Python 3.12, only the system's own kind of path has subclasses.


class FramePath(_Path):
    """The file of a frame. In a message it appears as its `title`, as the user never saw it."""

    title = "The frame"
    first_line = 0
    """The line that holds the frame's row 0."""

    def __format__(self, spec: str) -> str:
        return format(self.title, spec)


def is_frame(path: Path) -> bool:
    return path.parent.name == "frames" and bool(re.fullmatch(r"frame-\w{24}\.csv", path.name))


def titled(path: Path, title: str) -> Path:
    """Return a frame's file with the title that messages give it, and any other as it is."""
    if not is_frame(path):
        return path
    if not path.is_file():
        raise InputError(
            f"{title} came from a frame or an array, which the cache no longer holds. Give the "
            "card from Python again."
        )
    with path.open(encoding="utf-8") as stream:
        is_array = re.match(r"-?(\d\.\d{16}e|nan\b|inf\b)", stream.read(30))
    found = FramePath(path)
    found.title, found.first_line = title, 1 if is_array else 2
    return found


def line_of(path: Path, number: int) -> str:
    """Name a file's line, or the row of a frame that it holds."""
    if not isinstance(path, FramePath):
        return f"{path}, line {number}"
    row = number - path.first_line
    return f"{path}, header" if row < 0 else row_of(path, row)


def row_of(path: Path, row: int, word: str = "data row") -> str:
    """Name a row by its position. Those of a file count from 1, and those of a frame from 0."""
    if isinstance(path, FramePath):
        return f"{path}, row {row} (counted from 0)"
    return f"{path}, {word} {row + 1}"


def is_numbers(value: Any) -> bool:
    """Tell whether a value is an array, a frame, or a list of numbers or of rows of them."""
    if isinstance(value, list | tuple):
        return bool(value) and all(isinstance(each, Real) or is_numbers(each) for each in value)
    return hasattr(value, "__array__") and np.ndim(value) > 0


def as_file(value: Any) -> str:
    """Write numbers into the cache, under a name that their values alone decide."""
    if hasattr(value, "columns") and not all(isinstance(name, int) for name in value.columns):
        text = value.to_csv(index=any(value.index.names), lineterminator="\n")
    else:
        try:
            if np.iscomplexobj(value):
                raise TypeError
            is_masked = isinstance(value, np.ma.MaskedArray)
            numbers = np.asarray(value.astype(float).filled(np.nan) if is_masked else value, float)
            np.savetxt(buffer := io.StringIO(), numbers, fmt="%.16e", delimiter=", ")
        except (TypeError, ValueError):
            raise ValueError("give a frame, or real numbers in one or two dimensions") from None
        text = buffer.getvalue()
    digest = hashlib.sha256(text.encode()).hexdigest()[:24]
    if not (path := locations.cache_folder() / "frames" / f"frame-{digest}.csv").exists():
        write_text(path, text)
    return str(path.absolute())
