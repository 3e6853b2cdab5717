"""A lattice in x and Q, and the evolution operator on it, which any grid interpolates."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pdffit import limits
from pdffit.numerics import Array
from pdffit.pdf.flavours import PIDS, TO_EVOLUTION
from pdffit.pdf.kinds import KINDS
from pdffit.qcd import engine
from pdffit.qcd.nodes import STENCIL, Nodes, lagrange
from pdffit.qcd.tabulate import log_log, scale_at
from pdffit.qcd.theory import Theory

_X_STEP = 0.2
_Q_STEP = 0.07
"""The step in ln ln Q, with which the lattice moves no prediction by 1e-4."""


class KinematicRange(NamedTuple):
    """What a lattice must cover. The scales are in GeV."""

    x_min: float
    q_min: float
    q_max: float


@dataclass(frozen=True)
class Lattice:
    nodes: Nodes
    knots: list[Array]
    """The knots in Q, for each number of flavours in turn."""

    @classmethod
    def covering(cls, theory: Theory, reach: KinematicRange) -> "Lattice":
        """PDFs and αs jump at a threshold, so each region takes its edges from its own side."""
        low, high = max(reach.q_min / 1.01, theory.q0), 1.01 * reach.q_max
        edges = [low, *(mass for mass in theory.thresholds if low * (1 + 1e-6) < mass < high), high]
        knots = []
        for start, end in pairwise(edges):
            first, last = log_log(start * (1 + 1e-9)), log_log(end * (1 - 1e-9))
            count = max(int(np.ceil((last - first) / _Q_STEP)) + 1, STENCIL)
            knots.append(scale_at(np.linspace(first, last, count)))
        return cls(Nodes.covering(reach.x_min, min(_X_STEP, theory.x_step / 2)), knots)

    @property
    def q(self) -> Array:
        return np.concatenate(self.knots)

    @property
    def points(self) -> Array:
        """The rows (x, Q) of all its points, with x running fastest."""
        q, x = self.q, self.nodes.x
        return np.column_stack([np.tile(x, q.size), np.repeat(q, x.size)])

    def weights(self, q: float) -> Array:
        """Return the weights that take values on all the knots to the value at `q`."""
        tops = [knots[-1] * (1 + 2e-9) for knots in self.knots[:-1]]
        parts = [np.zeros(knots.size) for knots in self.knots]
        own = self.knots[region := int(np.searchsorted(tops, q))]
        first, last = log_log(own[0]), log_log(own[-1])
        position = (own.size - 1) * (log_log(q) - first) / (last - first)
        indices, weights = lagrange(np.array([position]), own.size)
        parts[region][indices[0]] = weights[0]
        return np.concatenate(parts)

    def to_densities(self, x: Array) -> Array:
        """Return the matrix that takes x·f on the nodes to f, and not x·f, at `x`."""
        return self.nodes.interpolation(x).toarray() / x[:, None]


_ROUNDING = 1e-11


class FlavourResponse(NamedTuple):
    """How one input flavour at Q0 feeds one member of the evolution basis. Most feed none."""

    member: int
    input: int
    response: Array
    """(Q, x, nodes)."""


@dataclass(frozen=True)
class Operator:
    theory: Theory
    nodes: Nodes
    """The nodes of the input PDF."""
    lattice: Lattice
    blocks: list[FlavourResponse]
    alphas: Array
    test: Array
    """(Q, x, engine.HOPPET_PIDS): a test PDF, evolved as a whole and not node by node."""

    def coupling(self, q: float) -> float:
        return float(self.lattice.weights(q) @ self.alphas)

    def at(self, q: float, x: Array) -> list[FlavourResponse]:
        """The blocks at one scale, each (x, nodes), for f rather than x·f at `x`."""
        weights = self.lattice.weights(q)
        used, to_x = np.flatnonzero(weights), self.lattice.to_densities(x)
        return [
            block._replace(response=to_x @ np.tensordot(weights[used], block.response[used], 1))
            for block in self.blocks
        ]


def make_operator(theory: Theory, reach: KinematicRange, workers: int | None) -> Operator:
    lattice, nodes = Lattice.covering(theory, reach), Nodes.covering(reach.x_min, theory.x_step)
    limits.check(nodes.count, limits.NODES, "nodes", "The theory card's x_step")
    q, n_inputs = lattice.q, len(theory.input_flavours)
    size = q.size * lattice.nodes.count * len(engine.HOPPET_PIDS) * n_inputs * nodes.count
    limits.check(size, limits.MATRIX_ENTRIES, "entries of the operator", "The theory card's x_step")

    inputs: list[engine.Input] = [*engine.basis_inputs(theory, nodes), _TestInput(theory)]
    responses = engine.respond(
        theory, inputs, engine.EvaluationPoints(partons=lattice.points), workers
    )
    responses = responses.reshape(-1, q.size, lattice.nodes.count, len(engine.HOPPET_PIDS))
    blocks = []
    for index, partons in enumerate(np.split(responses[:-1], n_inputs)):
        for member, response in enumerate((partons @ TO_EVOLUTION[:, 1:].T).transpose(3, 1, 2, 0)):
            if (large := abs(response) > _ROUNDING).any():
                blocks.append(
                    FlavourResponse(member, index, np.ascontiguousarray(response * large))
                )
    alphas = engine.strong_coupling(theory, q)
    return Operator(theory, nodes, lattice, blocks, alphas, responses[-1].copy())


@dataclass(frozen=True)
class _TestInput:
    theory: Theory

    def __call__(self, x: Array) -> Array:
        return np.array(
            [[KINDS[self.theory.kind].toy.xfxQ(pid, x, self.theory.q0) for pid in PIDS[1:]]]
        )
