"""Evolve PDFs from Q0, to chosen points or to the grids of an LHAPDF set."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from pdffit.numerics import Array
from pdffit.pdf.flavours import GLUON
from pdffit.pdf.interpolation import Subgrid
from pdffit.pdf.kinds import KINDS
from pdffit.pdf.lhagrid import APPROXIMATION_KEY
from pdffit.pdf.partons import MZ
from pdffit.qcd import engine
from pdffit.qcd.nodes import MIN_X
from pdffit.qcd.theory import Evolution

Q_MAX = 1e5
_LAMBDA = 0.25
"""GeV. Knots are evenly spaced in ln ln(Q/Λ), in which PDFs evolve at an even pace."""
_KNOT_STEP = 0.05

X_KNOTS = np.concatenate(
    [
        np.geomspace(MIN_X, 1e-5, 32, endpoint=False),
        np.geomspace(1e-5, 0.1, 80, endpoint=False),
        np.linspace(0.1, 0.9, 64, endpoint=False),
        np.linspace(0.9, 1.0, 17),  # PDFs fall so steeply here that the knots must be closer.
    ]
)


def log_log(q: Any) -> Any:
    return np.log(np.log(q / _LAMBDA))


def scale_at(log_logs: Array) -> Array:
    """The inverse of `log_log`."""
    return _LAMBDA * np.exp(np.exp(log_logs))


def evolve_at(
    theory: Evolution, inputs: Sequence[engine.Input], x: Array, q: Array, workers: int | None
) -> Array:
    """Return x·f at pairs (x, q), as (PDFs, points, partons). A quark is zero below its mass."""
    wanted = engine.EvaluationPoints(partons=np.column_stack([x, q]))
    values = engine.respond(theory, inputs, wanted, workers).reshape(
        -1, x.size, len(engine.HOPPET_PIDS)
    )
    active = theory.active_flavours(q)
    quark = np.array([0 if pid == GLUON else abs(pid) for pid in engine.HOPPET_PIDS])
    values *= (quark <= active[:, None]) & (x[:, None] < 1)
    return values


def evolve(
    theory: Evolution, inputs: Sequence[engine.Input], x: Array, q: Array, workers: int | None
) -> Array:
    """The same at every x for every q: (PDFs, x, q, engine.HOPPET_PIDS)."""
    values = evolve_at(theory, inputs, np.repeat(x, q.size), np.tile(q, x.size), workers)
    return values.reshape(len(values), x.size, q.size, -1)


class Tabulation:
    """The knots of an LHAPDF set with one theory."""

    def __init__(self, theory: Evolution) -> None:
        self.theory, self._n_flavours = theory, 3 + len(theory.thresholds)
        self.x: Array = X_KNOTS[(KINDS[theory.kind].lowest_exported or 0) * (1 - 1e-9) <= X_KNOTS]
        edges = [theory.q0, *(m for m in theory.thresholds if theory.q0 < m < Q_MAX), Q_MAX]
        self._knots = [_q_knots(low, high) for low, high in pairwise(edges)]
        # PDFs and αs jump at a threshold, so each subgrid takes its edge from its own side.
        sides = [np.clip(q, q[0] * (1 + 1e-9), q[-1] * (1 - 1e-9)) for q in self._knots]
        if math.isclose(theory.q0, theory.mc):
            # The input has three flavours, and is matched to four just above. A sliver keeps it.
            self._knots.insert(0, theory.q0 * (1 + 1e-6 * np.arange(4)))
            self._knots[1][0] = self._knots[0][-1]
            sides.insert(0, np.full(4, theory.q0 * (1 - 1e-6)))
        self.q: Array = np.concatenate(sides)

    def values(self, inputs: Sequence[engine.Input], workers: int | None) -> Array:
        """(PDFs, x, q, engine.HOPPET_PIDS)."""
        return evolve(self.theory, inputs, self.x, self.q, workers)

    def subgrids(self, values: Array) -> list[Subgrid]:
        """Split the values of one PDF into its subgrids."""
        pids = tuple(
            pid for pid in engine.HOPPET_PIDS if pid == GLUON or abs(pid) <= self._n_flavours
        )
        kept = values[..., np.isin(engine.HOPPET_PIDS, pids)]
        parts = np.split(kept, np.cumsum([q.size for q in self._knots])[:-1], axis=1)
        return [Subgrid(self.x, q, pids, part) for q, part in zip(self._knots, parts, strict=True)]

    def couplings(self, alphas: Sequence[float | None]) -> Array:
        """Return αs on the knots and then at MZ, for each αs(MZ). None is the theory's own."""
        return engine.strong_couplings(self.theory, np.append(self.q, MZ), alphas)

    def coupling_keys(self, couplings: Array) -> dict[str, Any]:
        """Return the keys of a set or of a member for one row of `couplings`."""
        *table, at_mz = couplings.tolist()
        knots = np.concatenate(self._knots).tolist()
        keys = {"AlphaS_Type": "ipol", "AlphaS_OrderQCD": self.theory.loops - 1}
        return keys | {"AlphaS_MZ": at_mz, "AlphaS_Qs": knots, "AlphaS_Vals": table}

    def info(self) -> dict[str, Any]:
        """Return the keys of the .info file on the theory, but for αs itself."""
        theory = self.theory
        return {
            "OrderQCD": theory.loops - 1,
            **({APPROXIMATION_KEY: theory.approximation} if theory.approximation else {}),
            "FlavorScheme": "variable",
            "NumFlavors": self._n_flavours,
            "MZ": MZ,
            **dict.fromkeys(("MUp", "MDown", "MStrange"), 0.0),
            "MCharm": theory.mc,
            "MBottom": theory.mb,
            # LHAPDF wants a top mass even where NumFlavors leaves the top out.
            "MTop": theory.mt or 172.5,
            "AlphaS_FlavorScheme": "variable",
            "AlphaS_NumFlavors": self._n_flavours,
        }


def _q_knots(low: float, high: float) -> Array:
    start, end = log_log(low), log_log(high)
    count = max(int(np.ceil((end - start) / _KNOT_STEP)) + 1, 4)
    knots = scale_at(np.linspace(start, end, count))
    knots[[0, -1]] = low, high
    return knots
