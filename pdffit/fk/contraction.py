"""An observable as a function of f: x·f of some flavours on some nodes, flattened."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from pdffit.fk.observables import AnyTable, Combination, Observable
from pdffit.fk.packed import PackedTable, Quadratic
from pdffit.fk.table import FKTable, locate
from pdffit.numerics import Array, Indices


class Prediction(NamedTuple):
    values: Array
    gradient: Array
    """∂T/∂f, (bins, f)."""


class Contraction:
    """`embedding` (evolution basis, flavours) fills the whole basis, from at most one flavour for
    each member. Nodes that a table has and `nodes` lacks count as x·f = 0."""

    def __init__(self, observable: Observable, embedding: Array, nodes: Array) -> None:
        self.is_linear = observable.is_linear
        self.forms = [_form(part, embedding, nodes) for part in observable.parts]

    def __call__(self, f: Array) -> Prediction:
        top, *rest = (form(f) for form in self.forms)
        if not rest:
            return top
        ratio, bottom = top.values / rest[0].values, rest[0]
        slopes = (top.gradient - ratio[:, None] * bottom.gradient) / bottom.values[:, None]
        return Prediction(ratio, slopes)


@dataclass(frozen=True)
class _OneHadron:
    """T = A·f."""

    matrix: Array

    def __call__(self, f: Array) -> Prediction:
        return Prediction(self.matrix.dot(f), self.matrix)


@dataclass(frozen=True)
class _TwoHadrons:
    tables: list[Quadratic]
    matrix: sparse.csr_array
    """Combines the bins that the tables give."""

    def __call__(self, f: Array) -> Prediction:
        gradient = self.matrix @ np.vstack([table(f) for table in self.tables])
        return Prediction(0.5 * gradient.dot(f), gradient)


def _form(part: Combination, embedding: Array, nodes: Array) -> _OneHadron | _TwoHadrons:
    needed, size = np.unique(part.matrix.indices), embedding.shape[1] * nodes.size
    forms: list[Any] = []
    for table, bins in _by_table(part, needed):
        sources = _sources(table, embedding, nodes)
        if isinstance(table, PackedTable):
            forms.append(Quadratic(table, bins, sources[table.columns]))
        else:
            forms.append(_dense(table, bins, sources, size))
    if part.hadrons == 1:
        return _OneHadron(part.matrix[:, needed] @ np.vstack(forms))
    return _TwoHadrons(forms, part.matrix[:, needed])


def _by_table(part: Combination, needed: Indices) -> Iterator[tuple[AnyTable, Indices]]:
    for table in part.tables:
        yield table, needed[(needed >= 0) & (needed < table.n_bins)]
        needed = needed - table.n_bins


def _sources(table: AnyTable, embedding: Array, nodes: Array) -> Indices:
    """For each flavour and node of the table, its place in f, or −1."""
    places = locate(nodes, table.x)
    found = (embedding.sum(axis=1) > 0)[:, None] & (places >= 0)
    return np.where(found, embedding.argmax(axis=1)[:, None] * nodes.size + places, -1).ravel()


def _dense(table: FKTable, bins: Indices, sources: Indices, size: int) -> Array:
    known = np.flatnonzero(sources >= 0)
    basis = sparse.csr_array((np.ones(known.size), (known, sources[known])), (sources.size, size))
    return (table.weights[bins] @ basis).toarray()
