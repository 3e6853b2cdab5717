"""One-sigma bands of LHAPDF sets, each by its own error type."""

import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pdffit.errors import InputError, PdffitWarning
from pdffit.numerics import Array
from pdffit.pdf.flavours import TO_PIDS
from pdffit.pdf.lhagrid import read_info
from pdffit.pdf.sets import PDF, count_members, evolution_basis

_ONE_SIGMA = 68.268949


class Band(NamedTuple):
    central: Array
    low: Array
    high: Array


def band(central: Array, members: Array, error_type: str, level: float = _ONE_SIGMA) -> Band:
    """`members` are those after the central one, on the first axis. `level` is in percent."""
    shifts = members - central
    if error_type == "replicas":
        down = up = shifts.std(axis=0, ddof=1) if len(shifts) > 1 else np.zeros(central.shape)
        return Band(central, central - down, central + up)
    if error_type == "symmhessian":
        down = up = np.sqrt((shifts**2).sum(axis=0))
    else:
        pairs = shifts[: len(shifts) // 2 * 2].reshape(-1, 2, *central.shape)
        up = np.sqrt((pairs.max(axis=1).clip(min=0) ** 2).sum(axis=0))
        down = np.sqrt((pairs.min(axis=1).clip(max=0) ** 2).sum(axis=0))
    sigmas = ndtri(0.5 + level / 200)
    return Band(central, central - down / sigmas, central + up / sigmas)


def band_of_set(info_path: Path, combinations: Array, x: Array, q: float) -> Band:
    """The band of each row of `combinations` (rows, pid) of the partons."""
    info = read_info(info_path)
    error_type, *variations = info.text("ErrorType", "replicas").lower().split("+")
    there = count_members(info_path)
    promised = int(info.number("NumMembers", there))
    level = info.number("ErrorConfLevel", _ONE_SIGMA)
    if there > 1 and error_type not in ("replicas", "hessian", "symmhessian"):
        raise InputError(
            f"{info_path}: the ErrorType is {error_type!r}. pdffit knows replicas, hessian and "
            "symmhessian: compare with another set."
        )
    if there < promised:
        warnings.warn(
            f"{info_path}: only {there} of {promised} members are there, so the band is not the "
            "set's own. Install the whole set.",
            PdffitWarning,
            stacklevel=2,
        )
    # Each "+as" or the like adds a pair of members at the end, which are no part of the band.
    count = max(min(there, promised - 2 * len(variations)), 1)
    members = (PDF(info_path, member) for member in range(count))
    values = np.array([combinations @ TO_PIDS @ evolution_basis(pdf, x, q) for pdf in members])
    return band(values[0], values[1:], error_type, level if 0 < level < 100 else _ONE_SIGMA)
