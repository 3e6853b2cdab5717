"""C-factor files: a header between two lines of stars, then a factor and its error per bin."""

from pathlib import Path

import numpy as np

from pdffit import limits
from pdffit.errors import InputError
from pdffit.files.numbers import parse_row
from pdffit.files.text import read_text
from pdffit.fk.table import FKTable, scale


def apply_cfactors(table: FKTable, path: Path) -> FKTable:
    """Multiply each bin by its factor. The factors' own errors are not used."""
    lines = [line.strip() for line in read_text(path, limits.TABLE_BYTES).split("\n")]
    start = max((i + 1 for i, line in enumerate(lines) if line.startswith("*")), default=0)
    factors = []
    for number, line in enumerate(lines[start:], start + 1):
        if row := parse_row(line.partition("#")[0], None, f"{path}, line {number}"):
            if len(row) > 2:
                raise InputError(f"{path}, line {number}: give a factor and its error, no more.")
            factors.append(row[0])
    if len(factors) != table.n_bins:
        raise InputError(
            f"{path} has {len(factors)} C-factors, but {table.name} has {table.n_bins} bins. "
            "Use the file that belongs to this table."
        )
    return scale(table, np.array(factors))
