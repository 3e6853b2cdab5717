"""What is kept beside a table, so that αs and the scales can be varied without rebuilding it.

It is each bin's value, order by order, for one reference PDF in several evolutions. The file names
its table's hash, because the table's own bytes must not change.
"""

from dataclasses import dataclass
from pathlib import Path

from pdffit.errors import InputError
from pdffit.files.arrays import Contents, load_arrays, save_arrays
from pdffit.files.text import sha256
from pdffit.numerics import Array

FORMAT_VERSION = 1
SUFFIX = ".variations.npz"
ALPHAS = (0.114, 0.116, 0.118, 0.120, 0.122)
ALPHAS_RANGE = (0.112, 0.124)
"""A cubic through the five values of αs(MZ) is trusted over this range."""
FACTORS = (2.0, 0.5)
"""The factorisation and renormalisation scales are multiplied by each of these."""
N_ORDERS = 3


@dataclass(frozen=True)
class Variations:
    """The arrays of values end in the axes (order, bin): σ₀, σ₁ and σ₂, each with its αs."""

    central: Array
    by_alphas: Array
    """There is one entry for each of `ALPHAS`."""
    by_factorisation: Array
    """The first axis has the varied PDF truncated at the table's own order and at the next one,
    which a QCD C-factor calls for. The second has the `FACTORS`.
    Bins below the charm mass are NaN."""
    couplings: Array
    """αs at each bin's scale, for the table's own evolution and then for each of `ALPHAS`."""
    n_flavours: Array
    born: int
    """The power of αs in σ₀."""
    order: int
    """The table's own order, which is 0 for LO."""
    loops: int
    """The number of loops with which αs runs."""
    alphas: float
    """The table's own αs(MZ)."""
    reference: str
    """The name of the reference PDF."""


_ARRAYS = ("central", "by_alphas", "by_factorisation", "couplings", "n_flavours")
_FACTS = ("born", "order", "loops", "alphas", "reference")


def contents(variations: Variations) -> Contents:
    header, arrays = (
        {name: getattr(variations, name) for name in each} for each in (_FACTS, _ARRAYS)
    )
    return header, arrays


def from_contents(header: dict, arrays: dict) -> Variations:
    return Variations(**{name: arrays[name] for name in _ARRAYS}, **{k: header[k] for k in _FACTS})


def path_beside(table: Path) -> Path:
    return table.with_name(table.name + SUFFIX)


def save_variations(variations: Variations, table: Path) -> None:
    """Write them beside the file `table`, which must be there already."""
    header, arrays = contents(variations)
    save_arrays(path_beside(table), FORMAT_VERSION, header | {"table": sha256(table)}, arrays)


def load_variations(table: Path) -> Variations | None:
    """Read those beside the file `table`, if there are any."""
    if not (path := path_beside(table)).exists():
        return None
    remedy = "Make the table again with --variations, or run `pdffit grid fetch` again."
    try:
        header, arrays = load_arrays(path, FORMAT_VERSION)
        if header["table"] != sha256(table):
            raise InputError(f"{path} belongs to another table than {table.name}")
        return from_contents(header, arrays)
    except (InputError, KeyError) as error:
        fault = error if isinstance(error, InputError) else f"{path} is damaged (it lacks {error})"
        raise InputError(f"{fault}. {remedy}") from error
