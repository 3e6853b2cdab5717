"""C-factor files: a header between two lines of stars, then a factor and its error per bin."""

import re
from pathlib import Path

import numpy as np

from pdffit import limits
from pdffit.errors import InputError
from pdffit.files.numbers import parse_row
from pdffit.files.text import read_text
from pdffit.numerics import Array


def read_cfactors(path: Path) -> Array:
    """One factor per bin. The factors' own errors are not used."""
    lines = [line.strip() for line in read_text(path, limits.TABLE_BYTES).split("\n")]
    start = max((i + 1 for i, line in enumerate(lines) if line.startswith("*")), default=0)
    rows = []
    for number, line in enumerate(lines[start:], start + 1):
        if row := parse_row(line.partition("#")[0], None, f"{path}, line {number}"):
            if len(row) > 2:
                raise InputError(f"{path}, line {number}: give a factor and its error, no more.")
            rows.append([*row, 0.0][:2])
    factors, errors = np.reshape(rows, (-1, 2)).T
    if factors.size and errors.all() and _counts(factors, errors):
        raise InputError(
            f"{path}: the first column counts {factors[0]:g} to {factors[-1]:g}, as bins do. A row "
            "is a factor and then its error: remove the column of bin numbers."
        )
    if factors.size and (errors > abs(factors)).all():
        raise InputError(f"{path}: each error exceeds its factor. Give the factor, then its error.")
    return factors


def _counts(first: Array, second: Array) -> bool:
    """A lone row "1 1.05" is a number and a factor too: no factor is known that poorly."""
    from_zero_or_one = first[0] in (0, 1) and (np.diff(first) == 1).all()
    return bool(from_zero_or_one and (first.size > 1 or second[0] > 0.5))


def is_qcd(path: Path) -> bool:
    """Tell by its name whether a file holds the next order of QCD, as CF_QCD_TABLE.dat does."""
    if kind := re.match(r"CF_([A-Z]+)_", path.name, re.IGNORECASE):
        return kind[1].upper() == "QCD"
    return re.search(r"(?<![A-Z])(QCD|NNLO)(?![A-Z])", path.stem, re.IGNORECASE) is not None
