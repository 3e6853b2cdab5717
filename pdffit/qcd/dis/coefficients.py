"""The heavy quarks' coefficient functions, tabulated once in the user's cache, and interpolated."""

import contextlib
import functools
import importlib.metadata
import importlib.util
import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tqdm import tqdm

from pdffit.errors import PdffitError, require
from pdffit.files.arrays import Contents, cache_path, cached
from pdffit.files.output import locked
from pdffit.numerics import Array, Indices
from pdffit.parallel import run_in_children
from pdffit.qcd.dis import from_yadism
from pdffit.qcd.dis.convolution import Convolution
from pdffit.qcd.dis.from_yadism import LN_ETA, LOGIT_Z, Axis, Samples, Term
from pdffit.qcd.nodes import lagrange

_VERSION = 1
"""Raise it whenever `from_yadism` samples anything else."""
_KIND = "coefficients"
_LN_XI_BLOCK = 4.0
"""The table starts at a multiple of this ln ξ. The first, ξ = 0.018, serves all usual masses."""

Convolved = Iterator[tuple[tuple[int, int, int], Array]]
"""The order, kind and channel of each part of a distribution, and its weights (points, nodes)."""


@dataclass(frozen=True)
class Coefficients:
    lowest: float
    """The first ln ξ."""
    families: dict[str, Samples]
    """Each array has one row for each value of the family's parameter."""

    def pair(self, convolve: Convolution, xi: Array) -> Convolved:
        """Convolve the massive functions of neutral currents."""
        eta = xi[:, None] * (1 / convolve.z - 1) / 4 - 1
        columns = _stencil(LN_ETA, np.log(np.maximum(eta, 1e-300)))
        for (*where, part), rows in self._at("pair", xi):
            # A virtual correction multiplies the Born term, and FL has none. With the term that
            # yadism gives it, the massive FL would not tend to its own asymptotic form.
            if part == "reg":
                values = xi[:, None] * _interpolated(rows, columns) / convolve.z
            elif from_yadism.KINDS[where[1]] != "fl":
                values = xi * rows[:, 0]
            else:
                continue
            yield (where[0], where[1], where[2]), convolve.part(part, values)

    def single(self, convolve: Convolution, xi: Array) -> Convolved:
        """Convolve the massive functions of charged currents."""
        return _convolved(convolve, self._at("single", xi))

    def mixed(self, family: str, convolve: Convolution, shares: Array) -> Convolved:
        """Convolve sums of a family's rows, with `shares` of the shape (orders, points, rows)."""
        terms = self.families[family].items()
        return _convolved(convolve, ((term, shares[term[0]] @ rows) for term, rows in terms))

    def _at(self, family: str, xi: Array) -> Iterator[tuple[Term, Array]]:
        indices, weights = _stencil(from_yadism.ln_xi_axis(family, self.lowest), np.log(xi))
        for term, rows in self.families[family].items():
            yield term, np.einsum("ps,psz->pz", weights, rows[indices])


def _stencil(axis: Axis, values: Array) -> tuple[Indices, Array]:
    """Return the knots and the weights that interpolate. Beyond an end, its value holds."""
    position = (np.clip(values, axis.first, axis.last) - axis.first) / axis.step
    indices, weights = lagrange(position.ravel(), axis.knots.size)
    return indices.reshape(*values.shape, -1), weights.reshape(*values.shape, -1)


def _interpolated(rows: Array, stencil: tuple[Indices, Array]) -> Array:
    indices, weights = stencil
    starts = rows.shape[1] * np.arange(len(rows))[:, None, None]
    return np.einsum("pzs,pzs->pz", weights, rows.take(starts + indices))


def _convolved(convolve: Convolution, terms: Iterator[tuple[Term, Array]]) -> Convolved:
    """Convolve functions that have, for each point, a row of samples against ln(z/(1 − z))."""
    x, z = convolve.x[:, None], convolve.z
    at_x, at_z = (_stencil(LOGIT_Z, np.log(v / (1 - v))) for v in (x, z))
    for (order, kind, channel, part), rows in terms:
        if part == "loc":
            values = _interpolated(rows, at_x)[:, 0]
        else:
            values = _interpolated(rows, at_z) / (z if part == "reg" else 1 - z)
        yield (order, kind, channel), convolve.part(part, values)


def load_coefficients(smallest_xi: float, workers: int | None = None) -> Coefficients:
    """Return the functions for Q²/m² ≥ `smallest_xi`, and tabulate them if the cache has none."""
    if importlib.util.find_spec("yadism") is None:  # Importing it here would take seconds.
        require("yadism", "FONLL, or a single quark's part,", extra="massive")
    lowest = _LN_XI_BLOCK * min(math.floor(math.log(smallest_xi) / _LN_XI_BLOCK), -1)
    key = (_VERSION, lowest, *map(importlib.metadata.version, ("yadism", "LeProHQ")))
    return _loaded(cache_path(_KIND, key).parent, key, lowest, workers)


@functools.lru_cache(maxsize=1)
def _loaded(folder: Path, key: object, lowest: float, workers: int | None) -> Coefficients:
    with contextlib.ExitStack() as stack:
        with contextlib.suppress(PdffitError):  # A cache that cannot be written has no lock.
            stack.enter_context(locked(folder))
        _, arrays = cached(_KIND, key, lambda: _tabulate(lowest, workers))
    families = defaultdict[str, Samples](dict)
    for name, rows in arrays.items():
        family, order, kind, channel, part = name.split("-")
        families[family][int(order), int(kind), int(channel), part] = rows
    return Coefficients(lowest, dict(families))


def _tabulate(lowest: float, workers: int | None) -> Contents:
    tasks = from_yadism.tasks(lowest)
    running = run_in_children(from_yadism.sample, None, tasks, workers)
    done = dict(iter(tqdm(running, "Heavy quarks", len(tasks), leave=False, disable=None)))
    arrays = {}
    for family in dict.fromkeys(family for family, _ in tasks):
        rows = [done[task] for task in tasks if task[0] == family]
        for term, some in sorted({k: v for row in rows for k, v in row.items()}.items()):
            table = np.array([row.get(term, np.zeros(some.size)) for row in rows])
            if not np.isfinite(table).all():
                raise PdffitError(
                    f"yadism's coefficient functions are not finite for Q²/m² from "
                    f"{math.exp(lowest):.1g}. Use `scheme: massless`, or lighter quarks."
                )
            arrays["-".join(map(str, (family, *term)))] = table
    return {}, arrays
