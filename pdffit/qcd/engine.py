"""HOPPET as a linear map: partons at Q0 → structure functions and partons at any x and Q.

HOPPET has global state, prints, and ends the interpreter on input that it dislikes. So it only ever
runs in child processes, and its callback does nothing but look values up.
"""

import importlib.util
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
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
from pdffit.pdf.kinds import KINDS
from pdffit.qcd.nodes import Nodes
from pdffit.qcd.theory import N3LO_CHOICES, Evolution, Theory

HOPPET_PIDS = PIDS[1:]
"""The order of the values that a parton probe gives."""
STRUCTURE = (
    *("F2gZ", "F2EM", "F1EM", "F3Wm", "F2Wm", "F1Wm", "F1gZ"),
    *("F1Wp", "F2Wp", "F3Wp", "F1Z", "F2Z", "F3Z", "F3gZ"),
)
"""The same for a structure-function probe, by HOPPET's names."""

Input = Callable[[Array], Array]
"""x → x·f at Q0, (PDFs, HOPPET_PIDS, x). It must be picklable."""

# With these steps in ln(1/x) and ln ln Q, halving either changes nothing by 1e-4.
_DY, _DLNLNQ = 0.1, 0.05
_FINE_IN_X, _COARSE_IN_X = (_DY, -6), (0.4, -1)
"""The step in ln(1/x), and HOPPET's code for the order of the interpolation."""
_NO_TOP = 1e9


def _nowhere() -> Array:
    return np.empty((0, 2))


@dataclass(frozen=True)
class EvaluationPoints:
    """Where to look, as rows (x, Q), and what to make of the values."""

    structure: Array = field(default_factory=_nowhere)
    partons: Array = field(default_factory=_nowhere)
    weights: sparse.csr_array | None = None
    """Applied to all the values, flattened, those of `structure` first. None keeps them all."""


@dataclass(frozen=True)
class WithAlphas:
    """An input whose PDFs each evolve with their own αs(MZ)."""

    initial: Input
    alphas: Sequence[float | None]

    def __call__(self, x: Array) -> Array:
        return self.initial(x)


class Hoppet:
    """HOPPET in this process. It can be started only once, so each job has children of its own.

    `q_range` is that of its tables, if they must reach beyond Q0 and the wanted. The coupling does
    not depend on the grid in x, so with `coupling_only` that is a coarse one, which starts sooner.
    """

    def __init__(
        self,
        theory: Evolution,
        wanted: EvaluationPoints,
        q_range: tuple[float, float] | None = None,
        coupling_only: bool = False,
    ) -> None:
        self._dy, self._order = _COARSE_IN_X if coupling_only else _FINE_IN_X
        self.theory, self.wanted = theory, wanted
        self._choices = N3LO_CHOICES if theory.approximation else {}
        points = np.concatenate([wanted.structure, wanted.partons])
        _check_flavours_are_active(theory, float(points[:, 1].min()))
        self._y_max = max(-math.log(points[:, 0].min()) + 0.3, 3.0)
        # Starting a little below Q0 leaves room for the interpolation in Q.
        lowest = theory.q0 if points[:, 1].min() > 0.995 * theory.q0 else points[:, 1].min()
        self.q_range = q_range or (0.99 * lowest, 1.1 * max(points[:, 1].max(), 2 * theory.mb))
        self._is_prepared = False

    @cached_property
    def library(self) -> Any:
        import hoppet

        theory = self.theory
        self._set_thresholds(hoppet)
        for call, choice in self._choices.items():
            getattr(hoppet, call)(getattr(hoppet, choice))
        grid = (self._y_max, self._dy, *self.q_range, _DLNLNQ)
        scheme = getattr(hoppet, KINDS[theory.kind].scheme)
        hoppet.StartExtended(*grid, theory.loops, self._order, scheme)
        if self.wanted.structure.size:
            assert isinstance(theory, Theory)
            # HOPPET takes the weak mixing angle from the ratio of these masses.
            masses = (theory.mz * math.sqrt(1 - theory.sin2_theta_w), theory.mz)
            hoppet.StartStrFctExtended(theory.loops, -1, hoppet.scale_choice_Q, 1.0, True, *masses)
        return hoppet

    def _set_thresholds(self, library: Any) -> None:
        theory = self.theory
        if fixed := KINDS[theory.kind].fixed_flavours:
            library.SetFFN(fixed)
            return
        # At Q0 = mc there is no charm yet.
        mc = theory.mc * (1 + 1e-10) if math.isclose(theory.mc, theory.q0) else theory.mc
        library.SetPoleMassVFN(mc, theory.mb, theory.mt or _NO_TOP)

    def prepare(self) -> None:
        """Build the evolution operator. Each PDF after that takes milliseconds."""
        if not self._is_prepared:
            theory = self.theory
            self._set_thresholds(self.library)
            self.library.PreEvolve(theory.alphas, theory.alphas_scale, theory.loops, 1.0, theory.q0)
            self._is_prepared = True

    @cached_property
    def x(self) -> list[float]:
        """The points at which HOPPET asks for its input."""
        asked: list[float] = []

        def record(x: float, _: float) -> list[float]:
            asked.append(x)
            return [0.0] * len(HOPPET_PIDS)

        self.prepare()
        self.library.CachedEvolve(record)
        return sorted(set(asked))

    def evolve(self, xf: Array, alphas: float | None = None) -> None:
        """Fill HOPPET's tables from x·f at Q0, which has the shape (HOPPET_PIDS, `x`)."""
        at_x = dict(zip(self.x, xf.T.tolist(), strict=True))
        if alphas is None:
            self.prepare()
            self.library.CachedEvolve(lambda x, _: at_x[x])
        else:  # One evolution is several times as fast as building an operator for it.
            self.evolve_once(alphas, lambda x, _: at_x[x])

    def evolve_once(self, alphas: float | None, initial: Callable[[float, float], Any]) -> None:
        theory = self.theory if alphas is None else self.theory.with_alphas(alphas)
        self._set_thresholds(self.library)
        start = (theory.alphas, theory.alphas_scale, theory.loops, 1.0)
        self.library.Evolve(*start, initial, theory.q0)
        self._is_prepared = False

    def evolve_with_fixed_flavours(self, xf: Array, q: float, alphas_q: float, count: int) -> None:
        """Fill them from x·f and αs at the scale `q`, with `count` flavours at every scale."""
        at_x = dict(zip(self.x, xf.T.tolist(), strict=True))
        self.library.SetFFN(count)
        self.library.Evolve(alphas_q, q, self.theory.loops, 1.0, lambda x, _: at_x[x], q)
        self._is_prepared = False

    def respond(self, initial: Input) -> Array:
        structure, partons = self.wanted.structure.tolist(), self.wanted.partons.tolist()
        responses = []
        for index, xf in enumerate(initial(np.array(self.x))):
            self.evolve(xf, initial.alphas[index] if isinstance(initial, WithAlphas) else None)
            if structure:
                self.library.InitStrFct(self.theory.loops, 0, 1.0, 1.0)
            rows = itertools.chain(
                itertools.starmap(self.library.StrFctNoMu, structure),
                itertools.starmap(self.library.Eval, partons),
            )
            values = np.fromiter(itertools.chain.from_iterable(rows), float)
            weights = self.wanted.weights
            responses.append(values if weights is None else weights @ values)
        return np.array(responses)


def _check_flavours_are_active(theory: Evolution, q: float) -> None:
    if KINDS[theory.kind].fixed_flavours and q < theory.mb:
        raise InputError(
            f"Q = {q:g} GeV is below mb = {theory.mb:g} GeV, and HOPPET's {theory.kind} evolution "
            f"has no thresholds. Use a scale of at least Q0 = {theory.q0:g} GeV."
        )


def is_available() -> bool:
    return importlib.util.find_spec("hoppet") is not None


def check_available() -> None:
    if not is_available():
        raise MissingDependencyError(
            "Evolution needs the package hoppet, which has wheels for Linux x86-64 and macOS "
            "arm64. Elsewhere, `pip install hoppet` builds it with a Fortran compiler."
        )


def respond(
    theory: Evolution, inputs: Sequence[Input], wanted: EvaluationPoints, workers: int | None = None
) -> Array:
    """Return the values at the wanted points, as (PDFs of all inputs, values)."""
    done = dict(responses(theory, inputs, wanted, workers))
    return np.concatenate([done[index] for index in range(len(inputs))])


def responses(
    theory: Evolution, inputs: Sequence[Input], wanted: EvaluationPoints, workers: int | None
) -> Iterator[tuple[int, Array]]:
    """Yield the index of each input as it ends, and its values (PDFs, values)."""
    check_available()
    tasks = run_in_children(_respond, Hoppet(theory, wanted), list(enumerate(inputs)), workers)
    for (index, _), values in tqdm(tasks, "Evolving", len(inputs), leave=False, disable=None):
        if not np.isfinite(values).all():
            raise InputError(
                "The evolution diverges. In the theory card, lower alphas or raise q0."
            )
        yield index, values


def _respond(hoppet: Hoppet, task: tuple[int, Input]) -> Array:
    return hoppet.respond(task[1])


def strong_coupling(theory: Evolution, q: Array) -> Array:
    """Return αs at each Q."""
    return strong_couplings(theory, q, [None])[0]


def strong_couplings(theory: Evolution, q: Array, alphas: Sequence[float | None]) -> Array:
    """Return αs at each Q for each αs(MZ), where None stands for the theory's own."""
    check_available()
    wanted = EvaluationPoints(partons=np.array([[0.1, q.max()]]))
    hoppet = Hoppet(theory, wanted, coupling_only=True)
    ((_, values),) = run_in_children(_couplings, hoppet, [(q.tolist(), list(alphas))])
    return values


def _couplings(hoppet: Hoppet, task: tuple[list[float], list[float | None]]) -> Array:
    (q, alphas), rows = task, []
    for value in alphas:
        hoppet.evolve_once(value, lambda *_: [0.0] * len(HOPPET_PIDS))
        rows.append([hoppet.library.AlphaS(scale) for scale in q])
    return np.array(rows)


def basis_response(
    theory: Evolution, nodes: Nodes, wanted: EvaluationPoints, workers: int | None
) -> Array:
    """(values, input flavours, nodes): the response to each interpolation basis function."""
    inputs = basis_inputs(theory, nodes)
    return respond(theory, inputs, wanted, workers).T.reshape(-1, len(inputs), nodes.count)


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
