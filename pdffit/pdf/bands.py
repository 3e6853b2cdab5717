"""Central values and one-sigma bands, from the members of a set, by its own error type."""

import re
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pdffit.errors import InputError
from pdffit.numerics import Array
from pdffit.pdf.lhagrid import Info

ONE_SIGMA = 68.268949
UNKNOWN = "unknown"
_KINDS = ("replicas", "hessian", "symmhessian")


class Band(NamedTuple):
    central: Array
    low: Array
    high: Array
    """Both edges are NaN where the error is not known."""

    def or_line(self) -> "Band":
        """Return the band with no width where its error is not known, which is how it is drawn."""
        return Band(*(np.where(np.isnan(side), self.central, side) for side in self))


class ErrorType(NamedTuple):
    """Its methods take the values of all members, on the first axis, with the central one first."""

    kind: str = "replicas"
    level: float = ONE_SIGMA
    """The confidence level of Hessian members, in per cent."""
    variations: int = 0
    """Members at the end that vary a parameter, such as αs, and are no part of the band."""

    def shifts(self, values: Array) -> Array:
        """Return one row for each independent shift, so that the covariance is shiftsᵀ·shifts."""
        if not self.has_errors(len(values)):
            return np.full(values[:1].shape, np.nan)
        if self.kind == "replicas":
            return (values[1:] - values[1:].mean(axis=0)) / np.sqrt(len(values) - 2)
        if self.kind == "hessian":
            return np.diff(self._pairs(values), axis=1)[:, 0] / (2 * self._sigmas)
        return (values[1:] - values[0]) / self._sigmas

    def has_errors(self, n_members: int) -> bool:
        return self.kind in _KINDS and n_members > (1 if self.kind == "symmhessian" else 2)

    def error(self, values: Array) -> Array:
        """Return the symmetric error, as LHAPDF's `errsymm_pdf`. One that is not known is NaN."""
        return np.sqrt((self.shifts(values) ** 2).sum(axis=0))

    def band(self, values: Array) -> Band:
        down = up = self.error(values)
        if self.kind == "hessian" and self.has_errors(len(values)):
            pairs = self._pairs(values) / self._sigmas
            up = np.sqrt((pairs.max(axis=1).clip(min=0) ** 2).sum(axis=0))
            down = np.sqrt((pairs.min(axis=1).clip(max=0) ** 2).sum(axis=0))
        return Band(values[0], values[0] - down, values[0] + up)

    @property
    def _sigmas(self) -> float:
        return float(ndtri(0.5 + self.level / 200))

    @staticmethod
    def _pairs(values: Array) -> Array:
        count = (len(values) - 1) // 2
        return (values[1 : 1 + 2 * count] - values[0]).reshape(count, 2, *values[0].shape)


def read_error_type(info: Info, n_members: int) -> ErrorType:
    """After the kind, + and * join variations: one member for #name or $name, and else a pair."""
    kind, *parts = (p.strip() for p in re.split("[+*]", info.text("ErrorType").lower()))
    kind = kind or UNKNOWN
    if n_members > 1 and kind not in (*_KINDS, UNKNOWN):
        raise InputError(
            f"{info.path}: the ErrorType is {kind!r}. pdffit knows {', '.join(_KINDS)}: "
            "use another set."
        )
    level = info.number("ErrorConfLevel", ONE_SIGMA)
    variations = sum(1 if part.startswith(("#", "$")) else 2 for part in parts)
    return ErrorType(kind, level if 0 < level < 100 else ONE_SIGMA, variations)


def with_mean(replicas: Array) -> Array:
    """The members of a replica set: the mean, and then the replicas."""
    return np.concatenate([replicas.mean(axis=0)[None], replicas])


def band_of_replicas(values: Array) -> Band:
    return ErrorType().band(with_mean(values))
