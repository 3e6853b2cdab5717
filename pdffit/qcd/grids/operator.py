"""The evolution operator on a lattice in x and Q: made once, and interpolated for any grid."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pdffit import limits
from pdffit.numerics import Array
from pdffit.pdf.flavours import PIDS, TO_EVOLUTION
from pdffit.pdf.toy import ToyProton
from pdffit.qcd import engine
from pdffit.qcd.grids.lattice import KinematicRange, Lattice
from pdffit.qcd.nodes import Nodes
from pdffit.qcd.theory import Theory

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
        return np.array([[ToyProton().xfxQ(pid, x, self.theory.q0) for pid in PIDS[1:]]])
