"""The evolution operator on a lattice in x and Q: made once, and interpolated for any grid."""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pdffit import limits
from pdffit.numerics import Array
from pdffit.pdf.flavours import PIDS, TO_EVOLUTION
from pdffit.pdf.toy import ToyProton
from pdffit.qcd import engine
from pdffit.qcd.nodes import STENCIL, Nodes, lagrange
from pdffit.qcd.tabulate import log_log, scale_at
from pdffit.qcd.theory import Theory

_X_STEP = 0.2
_Q_STEP = 0.07
"""In ln ln Q. With these steps, the lattice moves no prediction by 1e-4."""
_ROUNDING = 1e-11


class Reach(NamedTuple):
    """What the operator must cover. Scales in GeV."""

    x_min: float
    q_min: float
    q_max: float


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
    """Of the input."""
    lattice: Nodes
    knots: list[Array]
    """In Q, for each number of flavours in turn."""
    blocks: list[FlavourResponse]
    alphas: Array
    test: Array
    """(Q, x, engine.PARTONS): a test PDF, evolved as a whole and not node by node."""

    def weights(self, q: float) -> Array:
        """Takes values on all the knots to the value at `q`."""
        tops = [knots[-1] * (1 + 2e-9) for knots in self.knots[:-1]]
        parts = [np.zeros(knots.size) for knots in self.knots]
        own = self.knots[region := int(np.searchsorted(tops, q))]
        position = (
            (own.size - 1) * (log_log(q) - log_log(own[0])) / (log_log(own[-1]) - log_log(own[0]))
        )
        indices, weights = lagrange(np.array([position]), own.size)
        parts[region][indices[0]] = weights[0]
        return np.concatenate(parts)

    def coupling(self, q: float) -> float:
        return float(self.weights(q) @ self.alphas)

    def at(self, q: float, x: Array) -> list[FlavourResponse]:
        """The blocks at one scale, each (x, nodes), for f rather than x·f at `x`."""
        weights = self.weights(q)
        used, to_x = np.flatnonzero(weights), self.lattice.interpolation(x).toarray() / x[:, None]
        return [
            block._replace(response=to_x @ np.tensordot(weights[used], block.response[used], 1))
            for block in self.blocks
        ]


def make_operator(theory: Theory, reach: Reach, workers: int | None) -> Operator:
    lattice = Nodes.covering(reach.x_min, min(_X_STEP, theory.x_step / 2))
    nodes, knots = Nodes.covering(reach.x_min, theory.x_step), _knots(theory, reach)
    limits.check(nodes.count, limits.NODES, "nodes", "The theory card's x_step")
    q, n_inputs = np.concatenate(knots), len(theory.input_flavours)
    size = q.size * lattice.count * len(engine.PARTONS) * n_inputs * nodes.count
    limits.check(size, limits.MATRIX_ENTRIES, "entries of the operator", "The theory card's x_step")

    points = np.column_stack([np.tile(lattice.x, q.size), np.repeat(q, lattice.count)])
    inputs: list[engine.Input] = [*engine.basis_inputs(theory, nodes), _TestInput(theory)]
    responses = engine.respond(theory, inputs, engine.Probes(partons=points), workers)
    responses = responses.reshape(-1, q.size, lattice.count, len(engine.PARTONS))
    blocks = []
    for index, partons in enumerate(np.split(responses[:-1], n_inputs)):
        for member, response in enumerate((partons @ TO_EVOLUTION[:, 1:].T).transpose(3, 1, 2, 0)):
            if (large := abs(response) > _ROUNDING).any():
                blocks.append(
                    FlavourResponse(member, index, np.ascontiguousarray(response * large))
                )
    alphas = engine.strong_coupling(theory, q)
    return Operator(theory, nodes, lattice, knots, blocks, alphas, responses[-1].copy())


def _knots(theory: Theory, reach: Reach) -> list[Array]:
    """PDFs and αs jump at a threshold, so each region takes its edges from its own side."""
    low, high = max(reach.q_min / 1.01, theory.q0), 1.01 * reach.q_max
    edges = [low, *(mass for mass in theory.thresholds if low * (1 + 1e-6) < mass < high), high]
    knots = []
    for start, end in pairwise(edges):
        first, last = log_log(start * (1 + 1e-9)), log_log(end * (1 - 1e-9))
        count = max(int(np.ceil((last - first) / _Q_STEP)) + 1, STENCIL)
        knots.append(scale_at(np.linspace(first, last, count)))
    return knots


@dataclass(frozen=True)
class _TestInput:
    theory: Theory

    def __call__(self, x: Array) -> Array:
        return np.array([[ToyProton().xfxQ(pid, x, self.theory.q0) for pid in PIDS[1:]]])
