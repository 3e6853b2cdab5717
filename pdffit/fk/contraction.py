"""An observable as a function of f: x·f of some flavours on some nodes, flattened."""

import copy
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pdffit.fk.grid import Grid
from pdffit.fk.observables import AnyTable, Combination, Observable
from pdffit.fk.packed import PackedTable, Quadratic
from pdffit.fk.table import FKTable, locate
from pdffit.numerics import Array, Indices


class Prediction(NamedTuple):
    values: Array
    gradient: Array
    """∂T/∂f, with the shape (points, f)."""


class Contraction:
    """`embedding` (evolution basis, flavours) fills the whole basis, from at most one flavour for
    each member. Nodes that a table has and `nodes` lacks count as x·f = 0.

    The tables' bins that are used come in the order of `Observable.used_bins`.
    """

    def __init__(self, observable: Observable, embedding: Array, nodes: Array) -> None:
        self.is_linear = observable.is_linear
        self.forms = [_form(part, embedding, nodes) for part in observable.parts]
        self.has_two_hadrons = any(form.hadrons == 2 for form in self.forms)
        self.is_ratio, self.n_points = len(self.forms) > 1, self.forms[0].matrix.shape[0]
        self.n_bins = sum(form.matrix.shape[1] for form in self.forms)

    def __call__(self, f: Array) -> Prediction:
        top, *rest = (form(f) for form in self.forms)
        if not rest:
            return top
        ratio, bottom = top.values / rest[0].values, rest[0]
        slopes = (top.gradient - ratio[:, None] * bottom.gradient) / bottom.values[:, None]
        return Prediction(ratio, slopes)

    def bins(self, f: Array) -> Array:
        """Return the values of the tables' own bins, before any factor, sum or ratio."""
        return np.concatenate([form.bins(f) for form in self.forms])

    def combine(self, bins: Array) -> Array:
        """Return the observable for these values of the tables' bins."""
        parts = zip(self.forms, self._by_form(bins), strict=True)
        top, *rest = (form.matrix @ part for form, part in parts)
        return top / rest[0] if rest else top

    def scaled(self, factors: Array) -> "Contraction":
        """Multiply each of the tables' bins by its own factor."""
        scaled = copy.copy(self)
        scaled.forms = [
            replace(form, matrix=sparse.csr_array(form.matrix * part))
            for form, part in zip(self.forms, self._by_form(factors), strict=True)
        ]
        return scaled

    def _by_form(self, values: Array) -> Sequence[Array]:
        first = self.forms[0].matrix.shape[1]
        return (values[:first], values[first:])[: len(self.forms)]


@dataclass(frozen=True)
class _Form:
    """A combination of bins, each of which is linear or quadratic in f."""

    tables: list[Callable[[Array], Array]]
    """Each returns the gradient of its bins at f."""
    matrix: sparse.csr_array
    hadrons: int

    def __call__(self, f: Array) -> Prediction:
        gradients = [table(f) for table in self.tables]
        gradient = self.matrix @ (gradients[0] if len(gradients) == 1 else np.vstack(gradients))
        return Prediction(gradient.dot(f) / self.hadrons, gradient)

    def bins(self, f: Array) -> Array:
        return np.concatenate([table(f).dot(f) for table in self.tables]) / self.hadrons


@dataclass(frozen=True)
class _Linear:
    gradient: Array

    def __call__(self, f: Array) -> Array:
        return self.gradient


def _form(part: Combination, embedding: Array, nodes: Array) -> _Form:
    size, tables = embedding.shape[1] * nodes.size, list[Callable[[Array], Array]]()
    for table, _, bins in part.used_bins():
        if isinstance(table, Grid):  # Its bins are no function of f, and are filled in later.
            tables.append(_Linear(np.broadcast_to(0.0, (bins.size, size))))
            continue
        sources = _sources(table, embedding, nodes)
        if isinstance(table, PackedTable):
            tables.append(Quadratic(table, bins, sources[table.columns]))
        else:
            tables.append(_Linear(_dense(table, bins, sources, size)))
    return _Form(tables, part.matrix[:, np.unique(part.matrix.indices)], part.hadrons)


def _sources(table: AnyTable, embedding: Array, nodes: Array) -> Indices:
    """For each flavour and node of the table, its place in f, or −1."""
    places = locate(nodes, table.x)
    found = (embedding.sum(axis=1) > 0)[:, None] & (places >= 0)
    return np.where(found, embedding.argmax(axis=1)[:, None] * nodes.size + places, -1).ravel()


def _dense(table: FKTable, bins: Indices, sources: Indices, size: int) -> Array:
    known = np.flatnonzero(sources >= 0)
    basis = sparse.csr_array((np.ones(known.size), (known, sources[known])), (sources.size, size))
    return (table.weights[bins] @ basis).toarray()
