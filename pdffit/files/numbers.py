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


_DIGITS = 8
_SMALLEST, _LARGEST = 1e-99, 9.9e99
"""These have exponents of two digits. Anything smaller is written as zero."""
_FOUR_DIGITS = np.frombuffer("".join(f"{n:04d}" for n in range(10_000)).encode(), dtype="<u4")
_POWERS = 10.0 ** np.arange(-110, 111)


def scientific_rows(rows: Array) -> str:
    """Return one line for each row, with a space between its numbers."""
    if not (abs(rows) < _LARGEST).all():
        return "".join(" ".join(f"{value:.7e}" for value in row) + "\n" for row in rows)
    values = np.where(abs(rows) < _SMALLEST, 0.0, rows).ravel()
    exponents = np.floor(np.log10(np.where(values == 0, 1.0, abs(values)))).astype(np.int32)
    digits = np.rint(abs(values) * _POWERS[110 + _DIGITS - 1 - exponents]).astype(np.int32)
    has_carried = digits == 10**_DIGITS
    digits[has_carried] //= 10
    exponents += has_carried

    # A zero byte marks a place that stays empty: that of the sign of a positive number.
    text = np.empty((values.size, 15), dtype=np.uint8)
    mantissa = _FOUR_DIGITS[np.column_stack(np.divmod(digits, 10_000))].view(np.uint8)
    text[:, 0] = np.where(values < 0, ord("-"), 0)
    text[:, 1], text[:, 2], text[:, 3:10] = mantissa[:, 0], ord("."), mantissa[:, 1:]
    text[:, 10], text[:, 11] = ord("e"), np.where(exponents < 0, ord("-"), ord("+"))
    text[:, 12:14] = _FOUR_DIGITS[abs(exponents)][:, None].view(np.uint8)[:, 2:]
    text[:, 14] = ord(" ")
    text[rows.shape[1] - 1 :: rows.shape[1], 14] = ord("\n")
    return text.tobytes().replace(b"\0", b"").decode("ascii")
