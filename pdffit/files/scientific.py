"""Write many numbers as `%.7e` does. An LHAPDF set has ten million, and Python formats slowly."""

import numpy as np

from pdffit.numerics import Array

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
