"""Observables made of tables.

Tables can be added, so every compound observable is one table, or one table over another.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy import sparse

from pdffit.errors import InputError
from pdffit.fk import table as fk
from pdffit.fk.table import FKTable
from pdffit.numerics import Array, Indices

Operation = Literal["join", "sum", "ratio", "asymmetry", "normalised"]


@dataclass(frozen=True)
class Observable:
    numerator: FKTable
    denominator: FKTable | None = None

    @property
    def tables(self) -> list[FKTable]:
        return [self.numerator] + ([self.denominator] if self.denominator else [])

    @property
    def is_linear(self) -> bool:
        return self.denominator is None and self.numerator.hadrons == 1

    def select(self, rows: Indices) -> "Observable":
        return Observable(*(fk.select(table, rows) for table in self.tables))


def combine(operation: Operation, operands: Sequence[FKTable]) -> Observable:
    """The observable that `operation` makes of the tables.

    ratio: a/b, where b may have a single bin; of 2n tables, the first n summed over the rest.
    asymmetry: (a − b)/(a + b). normalised: a over its own integral, or over that of b.
    """
    half = len(operands) // 2
    match operation, operands:
        case "join", _:
            return Observable(fk.join(operands))
        case "sum", _:
            return Observable(fk.add(operands))
        case "ratio", _ if len(operands) == 2 * half:
            return _ratio(fk.add(operands[:half]), fk.add(operands[half:]))
        case "asymmetry", [first, second]:
            return _ratio(fk.add([first, fk.scale(second, -1.0)]), fk.add(operands))
        case "normalised", [_] | [_, _]:
            return _ratio(operands[0], fk.total(operands[-1]))
    names = ", ".join(table.name for table in operands)
    raise InputError(f"{names}: the operation '{operation}' takes two tables. Check the list.")


def _ratio(numerator: FKTable, denominator: FKTable) -> Observable:
    fk.common_q0([numerator, denominator])
    # NNPDF stores some totals as a first bin followed by empty ones.
    if np.array_equal(fk.empty_bins(denominator), np.arange(1, denominator.n_bins)):
        denominator = fk.select(denominator, np.zeros(numerator.n_bins, dtype=np.intp))
    fk.check_same_bins(numerator, denominator)
    return Observable(numerator, denominator)


class Contraction:
    """An observable as a function of f: x·f of some flavours on some nodes, flattened.

    `embedding` (evolution basis, flavours) fills the whole basis. Nodes that a table has and
    `nodes` lacks count as x·f = 0.
    """

    def __init__(self, observable: Observable, embedding: Array, nodes: Array) -> None:
        self.is_linear = observable.is_linear
        self._forms = [_form(table, embedding, nodes) for table in observable.tables]

    def __call__(self, f: Array) -> tuple[Array, list[tuple[Array, Array]]]:
        """The predictions, and what `gradient` needs."""
        parts = [form(f) for form in self._forms]
        return (parts[0][0] / parts[1][0] if len(parts) == 2 else parts[0][0]), parts

    @staticmethod
    def gradient(parts: list[tuple[Array, Array]]) -> Array:
        """∂T/∂f, (bins, f)."""
        if len(parts) == 1:
            return parts[0][1]
        (top, d_top), (bottom, d_bottom) = parts
        return (d_top - (top / bottom)[:, None] * d_bottom) / bottom[:, None]


@dataclass(frozen=True)
class _Linear:
    """T = A·f."""

    matrix: Array

    def __call__(self, f: Array) -> tuple[Array, Array]:
        return self.matrix.dot(f), self.matrix


@dataclass(frozen=True)
class _Quadratic:
    """T = fᵀW·f = ½ fᵀS·f with S = W + Wᵀ, so one sparse product gives T and ∂T/∂f = S·f."""

    symmetric: sparse.csr_array
    """(bins·f, f)."""

    def __call__(self, f: Array) -> tuple[Array, Array]:
        gradient = (self.symmetric @ f).reshape(-1, f.size)
        return 0.5 * gradient.dot(f), gradient


def _form(table: FKTable, embedding: Array, nodes: Array) -> _Linear | _Quadratic:
    picked = fk.locate(nodes, table.x)[:, None] == np.arange(nodes.size)
    weights = fk.contract(table, sparse.kron(sparse.csr_array(embedding), picked.astype(float)))
    if table.hadrons == 1:
        return _Linear(weights.toarray())
    size = embedding.shape[1] * nodes.size
    weights = weights.tocoo()
    first, second = np.divmod(weights.col, size)
    rows = np.concatenate([weights.row * size + first, weights.row * size + second])
    places = (rows.astype(np.int32), np.concatenate([second, first]).astype(np.int32))
    shape = (table.n_bins * size, size)
    return _Quadratic(sparse.csr_array((np.tile(weights.data, 2), places), shape))
