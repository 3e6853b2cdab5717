"""Find LHAPDF sets, and evaluate their members."""

import contextlib
import importlib
import os
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from pdffit import locations
from pdffit.errors import InputError
from pdffit.locations import PathLike
from pdffit.numerics import Array
from pdffit.pdf import interpolation
from pdffit.pdf.flavours import GLUON, PIDS, TO_EVOLUTION
from pdffit.pdf.lhagrid import member_path, read_info, read_member

_FLOORS = {0: -np.inf, 1: 0.0, 2: 1e-10}
"""The lowest value that each setting of ForcePositive lets through."""


class AnyPDF(Protocol):
    """All that a truth needs. An `lhapdf.PDF` has it."""

    def xfxQ(self, pid: int, x: float, Q: float, /) -> float: ...


class PDF:
    """One member of an LHAPDF 6 set. `load_pdf` makes one.

    `xfxQ` and `alphasQ` take numbers or arrays, with Q in GeV, and give what LHAPDF gives.
    """

    def __init__(self, info_path: Path, member: int) -> None:
        self.name, self.member = info_path.stem, member
        path = member_path(info_path.parent, self.name, member)
        if not path.exists():
            raise InputError(
                f"{path}: the set has no member {member}. It has {count_members(info_path)} "
                "member files, numbered from 0. Choose one of them, or install the set again."
            )
        self._info, self.subgrids = read_member(path, read_info(info_path))
        self.q_min = float(self.subgrids[0].q[0])
        self.q_max = float(self.subgrids[-1].q[-1])
        self._floor = _FLOORS.get(int(self._info.number("ForcePositive", 0)), -np.inf)
        interpolator = self._info.text("Interpolator", "logcubic")
        if interpolator.lower() not in ("logcubic", "logbicubic"):
            raise InputError(
                f"{info_path}: the set asks for the interpolator {interpolator!r}, and pdffit has "
                "only LHAPDF's default, logcubic. From Python, pass an lhapdf.PDF object instead."
            )

    def __repr__(self) -> str:
        return f"<PDF {self.name}, member {self.member}>"

    def xfxQ(self, pid: int, x: ArrayLike, Q: ArrayLike) -> Any:
        """x·f(x, Q) of a parton. The gluon is 21 or 0; a flavour that the set lacks is zero."""
        xs, qs = np.broadcast_arrays(np.asarray(x, dtype=float), self._scales(Q))
        x_max = self.subgrids[0].x[-1]
        if not ((xs > 0) & (xs <= x_max)).all():
            raise InputError(f"{self.name}: x must be above 0 and at most {x_max:g}.")
        pid = pid or GLUON
        values = interpolation.xf(self.subgrids, pid, xs.ravel(), qs.ravel())
        if any(pid in grid.pids for grid in self.subgrids):
            values = np.maximum(values, self._floor)
        return values.reshape(xs.shape)[()]

    def alphasQ(self, Q: ArrayLike) -> Any:
        """αs(Q), from the set's table."""
        knots, table = self._info.numbers("AlphaS_Qs"), self._info.numbers("AlphaS_Vals")
        whole = knots.size == table.size > 1 and 0 < knots[0] < knots[-1]
        tabulated = self._info.text("AlphaS_Type", "ipol").lower() == "ipol"
        if not (tabulated and whole and (np.diff(knots) >= 0).all()):
            raise InputError(
                f"{self.name}: αs needs `AlphaS_Type: ipol` in the .info file, with as many "
                "AlphaS_Vals as rising AlphaS_Qs. For other types, use the lhapdf module."
            )
        qs = self._scales(Q)
        return interpolation.alphas(knots, table, qs.ravel()).reshape(qs.shape)[()]

    def _scales(self, Q: ArrayLike) -> Array:
        qs = np.asarray(Q, dtype=float)
        if not (np.isfinite(qs) & (qs > 0)).all():
            raise InputError(f"{self.name}: Q must be a positive number of GeV.")
        return qs


def load_pdf(name: PathLike, member: int = 0) -> PDF:
    """Load a member of an LHAPDF 6 set, given the set's name or its folder."""
    return PDF(find_set(name), member)


def search_folders() -> list[Path]:
    folders = os.environ.get("LHAPDF_DATA_PATH", "").split(os.pathsep)
    with contextlib.suppress(ImportError, AttributeError):
        folders += importlib.import_module("lhapdf").paths()
    own = [locations.user_pdf_folder(), locations.DATA]
    return list(dict.fromkeys([*map(locations.expand, filter(None, folders)), *own]))


def info_file(folder: Path) -> Path | None:
    """The .info file that makes `folder` a set, even if the folder has been renamed."""
    named = folder / f"{folder.absolute().name}.info"
    with contextlib.suppress(OSError):
        found = [named] if named.is_file() else list(folder.glob("[!.]*.info"))
        return found[0] if len(found) == 1 else None
    return None


def find_set(name: PathLike) -> Path:
    """The .info file of a set."""
    folders = search_folders()
    for folder in (locations.expand(name), *(folder / name for folder in folders)):
        if found := info_file(folder):
            return found
    raise InputError(
        f"{name}: no such PDF set, as a folder with an .info file or in LHAPDF_DATA_PATH. "
        f"See `pdffit pdf list`, or run `pdffit pdf install {Path(name).name}`."
    )


def installed_sets() -> dict[str, Path]:
    """The .info file of each set that can be loaded by name."""
    found: dict[str, Path] = {}
    for folder in search_folders():
        for child in sorted(folder.glob("[!.]*")):
            if child.is_dir() and (info := info_file(child)):
                found.setdefault(child.name, info)
    return found


def count_members(info_path: Path) -> int:
    """The members that are there, which may be fewer than the .info promises."""
    count = 0
    while member_path(info_path.parent, info_path.stem, count).exists():
        count += 1
    return count


def evolution_basis(pdf: AnyPDF, x: Array, q: float) -> Array:
    """x·f in the evolution basis, (flavours, x). Refuses to extrapolate below the set's Q range."""
    # `q2Min` is the lhapdf module's name.
    q_min = pdf.q_min if isinstance(pdf, PDF) else float(getattr(pdf, "q2Min", 0.0)) ** 0.5
    name = getattr(pdf, "name", "The PDF")
    if q < q_min * (1 - 1e-6):
        raise InputError(
            f"{name} starts at Q = {q_min:g} GeV, but is needed at {q:g} GeV, below its range. "
            f"Use a set that reaches {q:g} GeV, or a table with Q0 ≥ {q_min:g} GeV."
        )
    if isinstance(pdf, PDF):
        values = np.array([pdf.xfxQ(pid, x, q) for pid in PIDS])
    else:
        values = np.array([[pdf.xfxQ(pid, float(node), float(q)) for node in x] for pid in PIDS])
    if not np.isfinite(values).all():
        raise InputError(f"{name} is not finite at Q = {q:g} GeV. Check its xfxQ.")
    return TO_EVOLUTION @ values
