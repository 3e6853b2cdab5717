"""HOPPET as a linear map: partons at Q0 → structure functions and partons at any x and Q.

HOPPET has global state, prints, and ends the interpreter on input that it dislikes. So it only ever
runs in child processes, and its callback does nothing but look values up.
"""

import importlib.util
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy import sparse
from tqdm import tqdm

from pdffit.errors import InputError, MissingDependencyError
from pdffit.fk.table import Bins, FKTable, assemble
from pdffit.numerics import Array
from pdffit.parallel import run_in_children
from pdffit.pdf.flavours import EVOLUTION, PIDS
from pdffit.qcd.nodes import Nodes
from pdffit.qcd.theory import Evolution, Theory

PARTONS = PIDS[1:]
"""The order of the values that a parton probe gives."""
STRUCTURE = (
    *("F2gZ", "F2EM", "F1EM", "F3Wm", "F2Wm", "F1Wm", "F1gZ"),
    *("F1Wp", "F2Wp", "F3Wp", "F1Z", "F2Z", "F3Z", "F3gZ"),
)
"""The same for a structure-function probe, by HOPPET's names."""

Input = Callable[[Array], Array]
"""x → x·f at Q0, (PDFs, PARTONS, x). It must be picklable."""

# With these steps in ln(1/x) and ln ln Q, halving either changes nothing by 1e-4.
_DY, _DLNLNQ = 0.1, 0.05
_NO_TOP = 1e9


def _nowhere() -> Array:
    return np.empty((0, 2))


@dataclass(frozen=True)
class Probes:
    """Where to look, as rows (x, Q), and what to make of the values."""

    structure: Array = field(default_factory=_nowhere)
    partons: Array = field(default_factory=_nowhere)
    weights: sparse.csr_array | None = None
    """Applied to all the values, flattened, those of `structure` first. None keeps them all."""


@dataclass(frozen=True)
class _Hoppet:
    theory: Evolution
    probes: Probes

    @cached_property
    def library(self) -> Any:
        """HOPPET, with the evolution operator built: every PDF after that takes milliseconds."""
        import hoppet

        theory, points = self.theory, np.concatenate([self.probes.structure, self.probes.partons])
        # At Q0 = mc there is no charm yet.
        mc = theory.mc * (1 + 1e-10) if math.isclose(theory.mc, theory.q0) else theory.mc
        hoppet.SetPoleMassVFN(mc, theory.mb, theory.mt or _NO_TOP)
        y_max = max(-math.log(points[:, 0].min()) + 0.3, 3.0)
        q_max = 1.1 * max(points[:, 1].max(), 2 * theory.mb)
        # Starting a little below Q0 leaves room for the interpolation in Q.
        grid = (y_max, _DY, 0.99 * theory.q0, q_max, _DLNLNQ)
        hoppet.StartExtended(*grid, theory.loops, -6, hoppet.factscheme_MSbar)
        if self.probes.structure.size:
            assert isinstance(theory, Theory)
            # HOPPET takes the weak mixing angle from the ratio of these masses.
            masses = (theory.mz * math.sqrt(1 - theory.sin2_theta_w), theory.mz)
            hoppet.StartStrFctExtended(theory.loops, -1, hoppet.scale_choice_Q, 1.0, True, *masses)
        hoppet.PreEvolve(theory.alphas, theory.alphas_scale, theory.loops, 1.0, theory.q0)
        return hoppet

    @cached_property
    def x(self) -> list[float]:
        """The points at which HOPPET asks for its input."""
        asked: list[float] = []

        def record(x: float, _: float) -> list[float]:
            asked.append(x)
            return [0.0] * len(PARTONS)

        self.library.CachedEvolve(record)
        return sorted(set(asked))

    def respond(self, initial: Input) -> Array:
        structure, partons = self.probes.structure.tolist(), self.probes.partons.tolist()
        responses = []
        for xf in initial(np.array(self.x)):
            self._evolve(dict(zip(self.x, xf.T.tolist(), strict=True)))
            rows = itertools.chain(
                itertools.starmap(self.library.StrFctNoMu, structure),
                itertools.starmap(self.library.Eval, partons),
            )
            values = np.fromiter(itertools.chain.from_iterable(rows), float)
            weights = self.probes.weights
            responses.append(values if weights is None else weights @ values)
        return np.array(responses)

    def _evolve(self, xf: dict[float, list[float]]) -> None:
        self.library.CachedEvolve(lambda x, _: xf[x])
        if self.probes.structure.size:
            self.library.InitStrFct(self.theory.loops, 0, 1.0, 1.0)


def is_available() -> bool:
    return importlib.util.find_spec("hoppet") is not None


def check_available() -> None:
    if not is_available():
        raise MissingDependencyError(
            "Evolution needs the package hoppet, which has wheels for Linux x86-64 and macOS "
            "arm64. Elsewhere, `pip install hoppet` builds it with a Fortran compiler."
        )


def respond(
    theory: Evolution, inputs: Sequence[Input], probes: Probes, workers: int | None = None
) -> Array:
    """The probes' values, (PDFs of all inputs, values)."""
    check_available()
    tasks = run_in_children(_respond, _Hoppet(theory, probes), list(enumerate(inputs)), workers)
    bar = tqdm(tasks, "Evolving", len(inputs), leave=False, disable=None)
    done = {index: response for (index, _), response in bar}
    responses = np.concatenate([done[index] for index in range(len(inputs))])
    if not np.isfinite(responses).all():
        raise InputError("The evolution diverges. In the theory card, lower alphas or raise q0.")
    return responses


def _respond(hoppet: _Hoppet, task: tuple[int, Input]) -> Array:
    return hoppet.respond(task[1])


def strong_coupling(theory: Evolution, q: Array) -> Array:
    """αs at each Q."""
    check_available()
    hoppet = _Hoppet(theory, Probes(partons=np.array([[0.1, q.max()]])))
    ((_, values),) = run_in_children(_coupling, hoppet, [q.tolist()])
    return values


def _coupling(hoppet: _Hoppet, q: list[float]) -> Array:
    return np.array([hoppet.library.AlphaS(scale) for scale in q])


def basis_response(theory: Evolution, nodes: Nodes, probes: Probes, workers: int | None) -> Array:
    """(values, input flavours, nodes): the response to each interpolation basis function."""
    inputs = basis_inputs(theory, nodes)
    responses = respond(theory, inputs, probes, workers)
    return responses.T.reshape(-1, len(inputs), nodes.count)


def basis_inputs(theory: Evolution, nodes: Nodes) -> list[Input]:
    return [partial(_basis, nodes, partons[1:]) for partons in theory.input_partons().T]


def _basis(nodes: Nodes, partons: Array, x: Array) -> Array:
    return nodes.interpolation(x).toarray().T[:, None, :] * partons[:, None]


def as_table(weights: Array, theory: Theory, nodes: Nodes, bins: Bins, **metadata: str) -> FKTable:
    """A table from weights (bins, input flavours, nodes), less what is only rounding."""
    floor = 1e-13 * np.abs(weights).max(axis=(1, 2), keepdims=True)
    rows, inputs, columns = np.nonzero(np.abs(weights) > floor)
    members = np.array([EVOLUTION.index(name) for name in theory.input_flavours])
    piece = (rows, (members[inputs] * nodes.count + columns,), weights[rows, inputs, columns])
    return assemble([piece], nodes.x, theory.q0, 1, bins, metadata=theory.metadata() | metadata)
