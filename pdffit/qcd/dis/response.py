"""HOPPET's response to the interpolation basis: for one table, or on a lattice that tables share.

The lattice depends on the theory alone, so no table depends on which others are built with it.
"""

import contextlib
import importlib.metadata
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pdffit import limits
from pdffit.errors import PdffitError
from pdffit.files.arrays import cache_path, cached, load_arrays, save_arrays
from pdffit.numerics import Array
from pdffit.qcd import engine
from pdffit.qcd.grids.lattice import KinematicRange, Lattice
from pdffit.qcd.nodes import Nodes
from pdffit.qcd.theory import Theory, evolution_part
from pdffit.version import __version__

X_MIN, Q_MAX = 1e-7, 250.0
"""The reach of the lattice, with Q in GeV. It holds HERA's data and the positivity tables."""

_N_STRUCTURE, _N_PARTONS = len(engine.STRUCTURE), len(engine.HOPPET_PIDS)
_CHANNELS = _N_STRUCTURE + _N_PARTONS
_LACKS_X = np.array([not name.startswith("F2") for name in engine.STRUCTURE] + [False] * _N_PARTONS)
"""The lattice holds xF1 and xF3, so that FL = F2 − 2xF1 cancels between its nodes as on them."""
_ROUNDING = 1e-14
_BINS_AT_ONCE = 2000
_VERSION = 1


def is_within_reach(wanted: engine.EvaluationPoints) -> bool:
    x, q = np.concatenate([wanted.structure, wanted.partons]).T
    return bool(x.min() >= X_MIN and q.max() <= Q_MAX)


@dataclass(frozen=True)
class Response:
    """A pass of HOPPET for each table, at that table's own points."""

    theory: Theory
    workers: int | None

    def coupling(self, q: Array) -> Array:
        """Return αs at each Q."""
        return engine.strong_coupling(self.theory, q)

    def at(self, nodes: Nodes, wanted: engine.EvaluationPoints) -> Array:
        """Return the response to each basis function, as (values, input flavours, nodes)."""
        return engine.basis_response(self.theory, nodes, wanted, self.workers)


@dataclass(frozen=True)
class SharedResponse(Response):
    """One pass of HOPPET on a lattice, which is cached. A table beyond it gets its own pass.

    Each of the wanted values must be made of points with one Q, as the bins of these tables are.
    """

    def coupling(self, q: Array) -> Array:
        if not self._holds_scales(q):
            return super().coupling(q)
        return self._on_knots(q) @ self._couplings

    def at(self, nodes: Nodes, wanted: engine.EvaluationPoints) -> Array:
        q = np.concatenate([wanted.structure, wanted.partons])[:, 1]
        fits = np.prod(self._shape) <= limits.MATRIX_ENTRIES and nodes.count <= self._nodes.count
        if not (fits and is_within_reach(wanted) and self._holds_scales(q)):
            return super().at(nodes, wanted)
        weights, scales = self._on_lattice(wanted)
        chunks = [slice(row, row + _BINS_AT_ONCE) for row in range(0, scales.size, _BINS_AT_ONCE)]
        found = np.concatenate([self._contract(weights[rows], scales[rows]) for rows in chunks])
        # The table has fewer nodes than the lattice's input, and extrapolates to the others.
        extra = self._nodes.count - nodes.count
        found = found.reshape(scales.size, -1, self._nodes.count)
        below = nodes.interpolation(self._nodes.x).toarray()[:extra]
        return found[..., extra:] + found[..., :extra] @ below

    def _holds_scales(self, q: Array) -> bool:
        """A threshold at Q0 has no knots below it, so the lattice cannot give Q0 itself."""
        q0 = self.theory.q0
        is_on_threshold = q0 <= self.theory.mc <= q0 * (1 + 1e-6) and q.min() <= self.theory.mc
        return bool(q.max() <= Q_MAX and not is_on_threshold)

    def _on_knots(self, q: Array) -> Array:
        """Return the weights (Q, knots) that interpolate in Q."""
        scales, scale_of = np.unique(q, return_inverse=True)
        return np.array([self._lattice.weights(scale) for scale in scales])[scale_of]

    def _on_lattice(self, wanted: engine.EvaluationPoints) -> tuple[sparse.csr_array, Array]:
        """Return each value's weights on the channels at the lattice's x, and its Q."""
        blocks, scales = [], []
        for points, channels in (
            (wanted.structure, slice(_N_STRUCTURE)),
            (wanted.partons, slice(_N_STRUCTURE, None)),
        ):
            if points.size:
                x, q = points.T
                own = sparse.csr_array(np.eye(_CHANNELS)[channels])
                over_x = np.where(_LACKS_X[channels], 1 / x[:, None], 1.0).ravel()
                in_x = sparse.kron(self._lattice.nodes.interpolation(x), own, format="csr")
                blocks.append(sparse.diags_array(over_x) @ in_x)
                scales.append(np.repeat(q, own.shape[0]))
        matrix, q = sparse.vstack(blocks, format="csr"), np.concatenate(scales)
        if wanted.weights is None:
            return matrix, q
        weights = wanted.weights.copy()
        weights.eliminate_zeros()
        first = np.append(weights.indices, 0)[weights.indptr[:-1]]
        return weights @ matrix, q[first]

    def _contract(self, weights: sparse.csr_array, q: Array) -> Array:
        """Multiply the weights by the response, with one dense product for each knot in Q."""
        used = np.flatnonzero(np.bincount(weights.indices))
        dense, found = weights[:, used].toarray(), np.zeros((q.size, self._shape[-1]))
        for on_knot, values in zip(self._on_knots(q).T, self._values, strict=True):
            if (rows := np.flatnonzero(on_knot)).size:
                found[rows] += on_knot[rows, None] * (dense[rows] @ values[used])
        return found

    @cached_property
    def _lattice(self) -> Lattice:
        return Lattice.covering(self.theory, KinematicRange(X_MIN, self.theory.q0, Q_MAX))

    @property
    def _nodes(self) -> Nodes:
        return Nodes.covering(X_MIN, self.theory.x_step)

    @property
    def _shape(self) -> tuple[int, int, int]:
        """The knots in Q, the channels at each x, and the nodes of each input flavour."""
        inputs = len(self.theory.input_flavours) * self._nodes.count
        return self._lattice.q.size, self._lattice.nodes.count * _CHANNELS, inputs

    @cached_property
    def _evolved(self) -> Theory:
        """The theory less what HOPPET does not use: the scheme, and a charm mass below Q0."""
        theory = self.theory
        keys = dict(evolution_part(theory))
        if theory.mc < 0.98 * theory.q0:
            keys["mc"] = 1.0
        return Theory(**keys, mz=theory.mz, sin2_theta_w=theory.sin2_theta_w, x_step=theory.x_step)

    @cached_property
    def _key(self) -> list[object]:
        versions = [__version__, importlib.metadata.version("hoppet")]
        return [versions, self._evolved.metadata(), self._lattice.q.tolist(), self._shape]

    @cached_property
    def _couplings(self) -> Array:
        return cached(
            "responses",
            [self._key, "alphas"],
            lambda: ({}, {"alphas": engine.strong_coupling(self._evolved, self._lattice.q)}),
        )[1]["alphas"]

    @cached_property
    def _values(self) -> Array:
        """The response. Each input flavour is cached as it ends, so a stopped pass resumes."""
        values, names = np.zeros(self._shape), self.theory.input_flavours
        parts = np.split(values, len(names), axis=2)
        paths = [cache_path("responses", [self._key, name]) for name in names]
        missing = []
        for index, (part, path) in enumerate(zip(parts, paths, strict=True)):
            try:
                stored = load_arrays(path, _VERSION)[1]
            except PdffitError:
                missing.append(index)
            else:
                is_stored = np.unpackbits(stored["is_stored"], count=part.size).view(bool)
                part[is_stored.reshape(part.shape)] = stored["values"]
        if not missing:
            return values
        inputs, points = engine.basis_inputs(self._evolved, self._nodes), self._lattice.points
        wanted = engine.EvaluationPoints(points, points)
        for done, response in engine.responses(
            self._evolved, [inputs[index] for index in missing], wanted, self.workers
        ):
            part = self._arranged(response)
            is_stored = abs(part) > _ROUNDING
            parts[missing[done]][is_stored] = part[is_stored]
            arrays = {"is_stored": np.packbits(is_stored), "values": part[is_stored]}
            with contextlib.suppress(PdffitError):  # A cache that cannot be written is no error.
                save_arrays(paths[missing[done]], _VERSION, {}, arrays)
        return values

    def _arranged(self, response: Array) -> Array:
        """Turn HOPPET's values (nodes, values) into (knots in Q, channels at each x, nodes)."""
        x = self._lattice.points[:, :1]
        parts = np.split(response, [x.size * _N_STRUCTURE], axis=1)
        joined = np.concatenate([part.reshape(len(response), x.size, -1) for part in parts], axis=2)
        joined *= np.where(_LACKS_X, x, 1.0)
        return np.ascontiguousarray(joined.reshape(len(response), -1).T).reshape(
            *self._shape[:2], -1
        )
