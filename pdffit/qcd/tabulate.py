"""Evolve PDFs from Q0, to chosen points or to the grids of an LHAPDF set."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from pdffit.numerics import Array
from pdffit.pdf.flavours import GLUON
from pdffit.pdf.interpolation import Subgrid
from pdffit.qcd import engine
from pdffit.qcd.nodes import MIN_X
from pdffit.qcd.theory import Evolution

_Q_MAX = 1e5
_LAMBDA = 0.25
"""GeV. Knots are evenly spaced in ln ln(Q/Λ), in which PDFs evolve at an even pace."""
_KNOT_STEP = 0.05

X_KNOTS = np.concatenate(
    [
        np.geomspace(MIN_X, 1e-5, 32, endpoint=False),
        np.geomspace(1e-5, 0.1, 80, endpoint=False),
        np.linspace(0.1, 1.0, 73),
    ]
)


def evolve(
    theory: Evolution, inputs: Sequence[engine.Input], x: Array, q: Array, workers: int | None
) -> Array:
    """x·f, (PDFs, x, q, engine.PARTONS). A quark is exactly zero below its threshold."""
    probes = engine.Probes(partons=np.column_stack([np.repeat(x, q.size), np.tile(q, x.size)]))
    values = engine.respond(theory, inputs, probes, workers)
    values = values.reshape(-1, x.size, q.size, len(engine.PARTONS))
    active = 3 + np.searchsorted(theory.thresholds, q)
    quark = np.array([0 if pid == GLUON else abs(pid) for pid in engine.PARTONS])
    values *= quark <= active[:, None]
    values[:, x >= 1] = 0.0
    return values


def tabulate(
    theory: Evolution, inputs: Sequence[engine.Input], workers: int | None
) -> tuple[list[list[Subgrid]], dict[str, Any]]:
    """The subgrids of the mean and of each PDF, and the keys of the .info file on the theory."""
    edges = [theory.q0, *(m for m in theory.thresholds if theory.q0 < m < _Q_MAX), _Q_MAX]
    knots = [_q_knots(low, high) for low, high in pairwise(edges)]
    # PDFs and αs jump at a threshold, so each subgrid takes its edge from its own side.
    inside = np.concatenate([np.clip(q, q[0] * (1 + 1e-9), q[-1] * (1 - 1e-9)) for q in knots])
    values = evolve(theory, inputs, X_KNOTS, inside, workers)

    n_flavours = 3 + len(theory.thresholds)
    kept = [i for i, pid in enumerate(engine.PARTONS) if pid == GLUON or abs(pid) <= n_flavours]
    pids = tuple(engine.PARTONS[i] for i in kept)
    borders = np.cumsum([q.size for q in knots])[:-1]
    members = [
        [
            Subgrid(X_KNOTS, q, pids, part[..., kept])
            for q, part in zip(knots, np.split(member, borders, axis=1), strict=True)
        ]
        for member in (values.mean(axis=0), *values)
    ]
    mz = 91.1876
    *table, at_mz = engine.strong_coupling(theory, np.append(inside, mz)).tolist()
    return members, {
        "OrderQCD": theory.loops - 1,
        "FlavorScheme": "variable",
        "NumFlavors": n_flavours,
        "MZ": mz,
        **dict.fromkeys(("MUp", "MDown", "MStrange"), 0.0),
        "MCharm": theory.mc,
        "MBottom": theory.mb,
        # LHAPDF wants a top mass even where NumFlavors leaves the top out.
        "MTop": theory.mt or 172.5,
        "AlphaS_MZ": at_mz,
        "AlphaS_OrderQCD": theory.loops - 1,
        "AlphaS_Type": "ipol",
        "AlphaS_Qs": np.concatenate(knots).tolist(),
        "AlphaS_Vals": table,
    }


def _q_knots(low: float, high: float) -> Array:
    start, end = np.log(np.log(np.array([low, high]) / _LAMBDA))
    count = max(int(np.ceil((end - start) / _KNOT_STEP)) + 1, 4)
    knots = _LAMBDA * np.exp(np.exp(np.linspace(start, end, count)))
    knots[[0, -1]] = low, high
    return knots
