"""The heavy quarks' terms for a list of points, with their electroweak couplings."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from pdffit.fk.variations import N_ORDERS
from pdffit.numerics import Array
from pdffit.pdf.flavours import GLUON
from pdffit.qcd import engine
from pdffit.qcd.dis import heavy_quarks
from pdffit.qcd.dis.coefficients import load_coefficients
from pdffit.qcd.dis.process import HEAVY, Process, quark_couplings, structure_weights
from pdffit.qcd.nodes import Nodes
from pdffit.qcd.theory import Theory

_CHUNK = 128
"""The points that are convolved at once. More would take more memory, and no less time."""
_PIDS = np.array(engine.HOPPET_PIDS)
_GLUON = np.equal(_PIDS, GLUON) * 1.0


def has_terms(process: Process, theory: Theory) -> bool:
    corrected = process.current == "cc" or process.observable != "xF3"
    return process.quark != "all" or (theory.scheme == "FONLL" and corrected)


def heavy_probes(
    process: Process,
    theory: Theory,
    nodes: Nodes,
    points: tuple[Array, Array, Array],
    workers: int | None,
) -> tuple[Array, list[sparse.csr_array]]:
    """Return points (x, Q) of partons, and the weights that make of them what HOPPET's totals lack.

    There is one matrix of weights for each power of αs/4π.
    """
    x, q2, _ = points
    scales, scale_of = np.unique(np.sqrt(q2), return_inverse=True)
    at, kinds = np.column_stack([x, q2]), structure_weights(process, theory, *points)
    weights = np.empty((N_ORDERS, x.size, nodes.count, _PIDS.size))
    for start in range(0, x.size, _CHUNK):
        chunk = slice(start, start + _CHUNK)
        by_kind = HeavyTerms(process, theory, nodes, at[chunk], workers).total()
        weights[:, chunk] = np.einsum("pk,opknf->opnf", kinds[chunk], by_kind)

    rows, node, parton = np.nonzero(weights.any(axis=0))
    needed, probe = np.unique(scale_of[rows] * nodes.count + node, return_inverse=True)
    wanted = np.column_stack([nodes.x[needed % nodes.count], scales[needed // nodes.count]])
    places, shape = (rows, probe * _PIDS.size + parton), (x.size, needed.size * _PIDS.size)
    return wanted, [sparse.csr_array((each[rows, node, parton], places), shape) for each in weights]


@dataclass(frozen=True)
class HeavyTerms:
    """The terms with their electroweak couplings: (orders, points, F2 FL xF3, nodes, partons)."""

    process: Process
    theory: Theory
    nodes: Nodes
    rows: Array
    """Each row has x and Q²."""
    workers: int | None = None

    def total(self) -> Array:
        parts = [] if self.process.quark == "all" else [self.massless()]
        if self.theory.scheme == "FONLL":
            is_charged = self.process.current == "cc"
            is_massive = self.theory.charm_mass_above_mb | (self.rows[:, 1] <= self.theory.mb**2)
            charm = (self.single() if is_charged else self.pair(4)) * is_massive[
                :, None, None, None
            ]
            parts += [charm] if is_charged else [charm, self.pair(5)]
        return np.sum(parts, axis=0)

    def pair(self, heavy: int) -> Array:
        """The mass correction for a pair of the quark `heavy`."""
        mass = self.theory.thresholds[heavy - 4]
        gluon_vv, gluon_aa, singlet_vv, singlet_aa, non_singlet = self._channels(
            heavy_quarks.pair_correction, mass, self.theory.loops
        )
        vv, aa = self._couplings(heavy)
        weights = (vv * gluon_vv + aa * gluon_aa) * _GLUON
        weights += (vv * singlet_vv + aa * singlet_aa) * (abs(_PIDS) < heavy)
        for quark in range(1, heavy):
            weights += self._couplings(quark).sum(axis=0) * non_singlet * (abs(_PIDS) == quark)
        return weights

    def single(self) -> Array:
        """The mass correction for charm that a W makes."""
        quark, gluon = self._channels(heavy_quarks.single_correction, self.theory.mc)
        light = self._struck_by_w() * (abs(_PIDS) < 4)
        parity = np.array([1, 1, self.process.w_charge])[:, None, None]
        return parity * (quark * light + gluon * light.sum() * _GLUON)

    def massless(self) -> Array:
        """The whole term of the process's quark, without its mass. It is zero below that."""
        theory, heavy = self.theory, HEAVY[self.process.quark]
        even, odd, gluon, singlet = self._channels(
            heavy_quarks.massless_quark, theory.thresholds, theory.loops
        )
        sea = gluon * _GLUON + singlet * (_PIDS != GLUON)
        if self.process.current == "cc":
            struck = self._struck_by_w()
            # In xF3 an antiquark counts negative. Reversing the partons conjugates them.
            signed = np.array([struck, struck, struck * np.sign(_PIDS)])[:, None]
            mirror = signed[..., ::-1]
            weights = (even * (signed + mirror) + odd * (signed - mirror) + sea * struck.sum()) / 2
        else:
            weights = self._couplings(heavy).sum(axis=0) * (even * (abs(_PIDS) == heavy) + sea)
            weights[:, :, 2] = 0.0
        return weights * (self.rows[:, 1] > theory.thresholds[heavy - 4] ** 2)[:, None, None, None]

    def _struck_by_w(self) -> Array:
        """2|V|² for each parton that a W turns into charm, or that is the charm."""
        down, strange, sign = 2 * self.theory.vcd**2, 2 * self.theory.vcs**2, self.process.w_charge
        by_pid = {sign: down, 3 * sign: strange, -4 * sign: down + strange}
        return np.array([by_pid.get(pid, 0.0) for pid in engine.HOPPET_PIDS])

    def _couplings(self, quark: int) -> Array:
        """VV and AA, or zero for a quark that the process does not count."""
        couplings = quark_couplings(self.process, self.theory, self.rows[:, 1], quark)
        return couplings[..., None, None, None] * (HEAVY.get(self.process.quark, quark) == quark)

    def _channels(self, function: Callable[..., Array], *arguments: Any) -> Array:
        """Return an array with the shape (channels, orders, points, kinds, nodes, 1)."""
        functions = load_coefficients((self.theory.q0 / self.theory.mb) ** 2, self.workers)
        weights = function(functions, self.nodes, *self.rows.T, *arguments)
        return weights.transpose(2, 0, 3, 1, 4)[..., None]
