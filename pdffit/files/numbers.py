"""Numbers as people and Fortran programs write them."""

import math
import re
from collections.abc import Sequence

import numpy as np

from pdffit.errors import InputError
from pdffit.numerics import Array

_SPELLINGS = str.maketrans({"−": "-", "–": "-", "D": "e", "d": "e"})
_NUMBER = re.compile(r"[-+]?(\d+(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII)
# Fortran drops the letter from an exponent of three digits: 1.5-100.
_BARE_EXPONENT = re.compile(r"([-+]?\d*\.\d+)([-+]\d{3})", re.ASCII)


def parse_number(text: str) -> float | None:
    """The finite number that `text` spells, or None."""
    plain = text.strip().translate(_SPELLINGS)
    if not _NUMBER.fullmatch(plain):
        bare = _BARE_EXPONENT.fullmatch(plain)
        if not bare:
            return None
        plain = f"{bare[1]}e{bare[2]}"
    value = float(plain)
    return value if math.isfinite(value) else None


def parse_block(lines: Sequence[str], width: int, path: object, first_line: int) -> Array:
    """Rows of `width` finite numbers separated by spaces. Blank lines are passed over."""
    if not any(line.strip() for line in lines):
        return np.empty((0, width))
    try:
        block = np.loadtxt(lines, ndmin=2, comments=None)
        if block.shape[1] == width and np.isfinite(block).all():
            return block
    except ValueError:
        pass
    # The slow way reads the rarer spellings too, and knows the place of a fault.
    return np.array(
        [
            parse_row(line, width, f"{path}, line {number}")
            for number, line in enumerate(lines, first_line)
            if line.strip()
        ]
    )


def parse_row(line: str, width: int | None, place: str) -> list[float]:
    words = line.split()
    if width is not None and len(words) != width:
        raise InputError(
            f"{place}: {len(words)} numbers where {width} belong. "
            "The file is truncated or damaged: get a whole copy."
        )
    values = []
    for word in words:
        if (value := parse_number(word)) is None:
            raise InputError(
                f"{place}: {word[:40]!r} is not a finite number. Correct it, or get a whole copy."
            )
        values.append(value)
    return values
