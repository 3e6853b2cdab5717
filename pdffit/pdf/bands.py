"""Central values and one-sigma bands, from the members of a set, by its own error type."""

import re
from typing import NamedTuple

import numpy as np
from scipy.special import ndtri

from pdffit.errors import InputError
from pdffit.numerics import Array
from pdffit.pdf.lhagrid import Info

ONE_SIGMA = 68.268949
_KINDS = ("replicas", "hessian", "symmhessian")


class Band(NamedTuple):
    central: Array
    low: Array
    high: Array


class ErrorType(NamedTuple):
    """Its methods take the values of all members, on the first axis, with the central one first."""

    kind: str = "replicas"
    level: float = ONE_SIGMA
    """Of Hessian members, in percent."""
    variations: int = 0
    """Members at the end that vary a parameter, such as αs, and are no part of the band."""

    def error(self, values: Array) -> Array:
        """Symmetric, as LHAPDF's `errsymm`."""
        if self.kind == "replicas":
            return values[1:].std(axis=0, ddof=1) if len(values) > 2 else np.zeros(values[0].shape)
        shifts = values[1:] - values[0]
        if self.kind == "hessian":
            shifts = np.diff(self._pairs(values), axis=1)[:, 0] / 2
        return np.sqrt((shifts**2).sum(axis=0)) / self._sigmas

    def band(self, values: Array) -> Band:
        down = up = self.error(values)
        if self.kind == "hessian":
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
    kind, *parts = (p.strip() for p in re.split("[+*]", info.text("ErrorType", "replicas").lower()))
    if n_members > 1 and kind not in _KINDS:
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
