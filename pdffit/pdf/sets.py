"""Evaluate one member of an LHAPDF set."""

import contextlib
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdffit.errors import InputError
from pdffit.numerics import Array
from pdffit.pdf import interpolation
from pdffit.pdf.flavours import PROTON
from pdffit.pdf.lhagrid import (
    APPROXIMATION_KEY,
    UNFITTED_KEY,
    member_path,
    read_info,
    read_member,
    read_parameters,
)
from pdffit.pdf.partons import MZ, Partons, StatedTheory, marks_of

_FLOORS = {0: -np.inf, 1: 0.0, 2: 1e-10}
"""The lowest value that each setting of ForcePositive lets through."""
_NEARLY_ONE = 0.9
_MASSES = {"mc": "MCharm", "mb": "MBottom", "mt": "MTop"}


class PDF(Partons):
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
        self.info, self.subgrids = read_member(path, read_info(info_path))
        self.q_min = float(self.subgrids[0].q[0])
        self.q_max = float(self.subgrids[-1].q[-1])
        self.x_min = float(self.subgrids[0].x[0])
        self.pids = frozenset(pid for grid in self.subgrids for pid in grid.pids)
        self.particle = int(self.info.number("Particle", PROTON))
        self.unfitted = self.info.text(UNFITTED_KEY).split()
        self._floor = _FLOORS.get(int(self.info.number("ForcePositive", 0)), -np.inf)
        self.stated_theory, self.parameters = self._theory(path), read_parameters(self.info)
        interpolator = self.info.text("Interpolator", "logcubic")
        if interpolator.lower() not in ("logcubic", "logbicubic"):
            raise InputError(
                f"{info_path}: the set asks for the interpolator {interpolator!r}, and pdffit has "
                "only LHAPDF's default, logcubic. From Python, pass an lhapdf.PDF object instead."
            )

    def __repr__(self) -> str:
        return f"<PDF {self.name}, member {self.member}>"

    def _theory(self, own_file: Path) -> StatedTheory:
        """A member's own header wins over the set's. Only active flavours have a mass here."""
        info, keys = self.info, dict[str, Any]()

        def read(key: str) -> float | None:
            try:
                return float(info.numbers(key).item())
            except ValueError:  # The key is missing, or no number. A PDF can do without it.
                return None

        if (order := read("OrderQCD")) is not None and order >= 0:
            keys["order"] = int(order)
        own = {key for key, (file, _) in info.entries.items() if file == own_file}
        if alphas := read("AlphaS_MZ"):
            keys |= {"alphas": alphas, "alphas_scale": read("MZ") or MZ}
        if not alphas or ("AlphaS_Vals" in own and "AlphaS_MZ" not in own):
            with contextlib.suppress(ValueError):
                if info.numbers("AlphaS_Qs").max() > MZ:
                    keys |= {"alphas": float(self.alphasQ(MZ)), "alphas_scale": MZ}
        if active := read("NumFlavors"):
            keys["flavours"] = int(active)
        for quark, (ours, theirs) in enumerate(_MASSES.items(), 4):
            if quark <= (active or 5) and (mass := read(theirs)):
                keys[ours] = mass
        keys["approximation"] = info.text(APPROXIMATION_KEY) or None
        keys |= marks_of(info.text("Polarized"), info.text("SetType"), self.particle)
        return StatedTheory(**keys, is_clipped=self._floor > -np.inf)

    def values(self, pids: Sequence[int], x: Array, q: Array) -> Array:
        """Where the grid stops just short of x = 1, x·f falls linearly to zero there."""
        if (x > (x_max := self.subgrids[0].x[-1])).any() and x_max < _NEARLY_ONE:
            raise InputError(f"{self.name} ends at x = {x_max:g}. Use a set that reaches x = 1.")
        fall = np.divide(1 - x, 1 - x_max, out=np.ones(x.size), where=x > x_max)
        x, q = self._extrapolated(np.minimum(x, x_max), q)
        rows = [fall * interpolation.xf(self.subgrids, pid, x, q) for pid in pids]
        has = [any(pid in grid.pids for grid in self.subgrids) for pid in pids]
        return np.maximum(rows, np.where(has, self._floor, 0.0)[:, None])

    def _extrapolated(self, x: Array, q: Array) -> tuple[Array, Array]:
        """Where the set's Extrapolator takes points that are outside its grid."""
        inside = np.maximum(x, self.x_min), np.clip(q, self.q_min, self.q_max)
        rule = self.info.text("Extrapolator", "continuation")
        if rule.lower() == "continuation":
            return x, q
        if rule.lower() == "nearest" or np.allclose(inside, (x, q), rtol=1e-8, atol=0):
            return inside
        raise InputError(
            f"{self.name} has `Extrapolator: {rule}`, and so no value outside x ≥ {self.x_min:g}, "
            f"{self.q_min:g} ≤ Q ≤ {self.q_max:g} GeV. Keep to that range, or use another set."
        )

    def alphasQ(self, Q: ArrayLike) -> Any:
        """αs(Q), from the set's table."""
        knots, table = self.info.numbers("AlphaS_Qs"), self.info.numbers("AlphaS_Vals")
        whole = knots.size == table.size > 1 and 0 < knots[0] < knots[-1]
        tabulated = self.info.text("AlphaS_Type", "ipol").lower() == "ipol"
        if not (tabulated and whole and (np.diff(knots) >= 0).all()):
            raise InputError(
                f"{self.name}: αs needs `AlphaS_Type: ipol` in the .info file, with as many "
                "AlphaS_Vals as rising AlphaS_Qs. For other types, use the lhapdf module."
            )
        qs = self.scales(Q)
        return interpolation.alphas(knots, table, qs.ravel()).reshape(qs.shape)[()]


def count_members(info_path: Path) -> int:
    """The members that are there, which may be fewer than the .info promises."""
    count = 0
    while member_path(info_path.parent, info_path.stem, count).exists():
        count += 1
    return count
