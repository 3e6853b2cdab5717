"""The FK table: T = FK · x·f for one hadron, and T = FK · (x·f ⊗ x·f) for two."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from pdffit.errors import InputError
from pdffit.fk.assumptions import check_assumptions
from pdffit.fk.variations import Variations
from pdffit.numerics import Array, Indices, Mask
from pdffit.pdf.flavours import EVOLUTION, N_FLAVOURS
from pdffit.pdf.hadrons import HADRONS
from pdffit.pdf.kinds import KINDS, UNPOLARISED, Kind, check_hadrons, check_kind
from pdffit.pdf.partons import AnyPDF, evolution_basis, name_of

_SAME_NODE = 1e-10
_SAME_SCALE = 1e-4
_KIND, _HADRON = "pdffit_kind", "pdffit_hadron"


@dataclass(frozen=True)
class Bins:
    """What a table says about its bins."""

    limits: Array
    """(bins, variables, 2): lower and upper edges."""
    labels: tuple[str, ...]
    """The name of each variable, or ""."""
    widths: Array
    """What each bin has been divided by. NaN where the table's format does not say."""

    @classmethod
    def numbered(cls, count: int) -> "Bins":
        edges = np.arange(count)[:, None, None] + np.array([0.0, 1.0])
        return cls(edges, ("",), np.ones(count))

    @classmethod
    def at(cls, points: dict[str, Array]) -> "Bins":
        centres = np.column_stack(list(points.values()))
        return cls(np.stack([centres, centres], axis=-1), tuple(points), np.ones(len(centres)))

    def select(self, rows: Any) -> "Bins":
        return Bins(self.limits[rows], self.labels, self.widths[rows])


@dataclass(frozen=True, repr=False)
class FKTable:
    """An FK table, as `read_fk`, `build_table` and `evolve_grid` return it.

    Whatever the file's conventions, here it multiplies the hadron's x·f at `q0`, in the evolution
    basis, on the ascending nodes `x`. Two hadrons share the nodes.

    Attributes:
        x: the nodes.
        q0: the scale in GeV.
        hadrons: how many hadrons the process has, 1 or 2.
        metadata: the keys and values that the table's file holds, as text.
    """

    weights: sparse.csr_array
    """(bins, n) or (bins, n·n), where the index below n is flavour·len(x) + node."""
    x: Array
    q0: float
    hadrons: int
    bins: Bins
    metadata: dict[str, str] = field(default_factory=dict)
    name: str = "table"
    origin: Path | None = None
    """The file that it was read from."""
    is_of_grid: bool = False
    """Whether that file is a grid, which was evolved because a card named it."""
    variations: Variations | None = None
    """Those that were just computed. Stored ones are read from beside `origin` when needed."""

    def __repr__(self) -> str:
        return f"<FKTable {self.name}: {self.n_bins} bins, {self.x.size} nodes, Q0 = {self.q0:g}>"

    @property
    def n_bins(self) -> int:
        """The number of bins."""
        return int(self.weights.shape[0])

    @property
    def flavours(self) -> tuple[str, ...]:
        """The members of the evolution basis that the table depends on."""
        return tuple(EVOLUTION[index] for index in np.unique(self._used // self.x.size))

    @property
    def used_nodes(self) -> Array:
        return self.x[np.unique(self._used % self.x.size)]

    @property
    def is_empty(self) -> Mask:
        """For each bin, whether the table has no entries in it."""
        return np.diff(self.weights.indptr) == 0

    @cached_property
    def _used(self) -> Indices:
        """The pairs of flavour and node that have a weight, for either hadron."""
        return np.flatnonzero(np.bincount(np.concatenate(entries(self)[1])))

    def predict(self, pdf: AnyPDF) -> Array:
        """Return one value per bin, from any object with `xfxQ(pid, x, Q)`."""
        check_source(pdf, [self])
        xf = evolution_basis(pdf, self.x, self.q0, self.flavours, self._contract)
        check_assumptions([self], xf, name_of(pdf))
        return self._contract(xf)

    def _contract(self, xf: Array) -> Array:
        bins, columns, weights = entries(self)
        for column in columns:
            weights = weights * xf.ravel()[column]
        return np.bincount(bins, weights, self.n_bins).astype(float)


# The functions below serve the rest of pdffit, and keep the class's public surface small.

Entries = tuple[Indices, tuple[Indices, ...], Array]
"""The weights that are not zero: their bin, their index per hadron, and their value."""


def kind_of(table: Any) -> Kind:
    if (name := table.metadata.get(_KIND, UNPOLARISED.name)) not in KINDS:
        raise InputError(f"{table.name} is of the unknown kind {name!r}. Upgrade pdffit.")
    return KINDS[name]


def hadron_of(table: Any) -> str | None:
    """Return the hadron of a table of fragmentation functions, if it names one."""
    if (name := table.metadata.get(_HADRON)) not in (None, *HADRONS):
        raise InputError(f"{table.name} is for the unknown hadron {name!r}. Upgrade pdffit.")
    return str(name) if name else None


def check_source(pdf: AnyPDF, tables: Sequence[Any]) -> None:
    """Refuse a PDF of another kind or hadron than tables that are used together."""
    table = next(filter(hadron_of, tables), tables[0])
    check_kind(pdf, kind_of(table), table.name, hadron_of(table))


def kind_metadata(kind: Kind, hadron: str | None = None) -> dict[str, str]:
    marks = {_KIND: kind.name} if kind.is_marked else {}
    return marks | ({_HADRON: hadron} if hadron else {})


def entries(table: FKTable) -> Entries:
    weights = table.weights.tocoo()
    shape = (N_FLAVOURS * table.x.size,) * table.hadrons
    return weights.row, np.unravel_index(weights.col, shape), weights.data


def assemble(
    pieces: Sequence[Entries], x: Array, q0: float, hadrons: int, bins: Bins, **extra: Any
) -> FKTable:
    """A table from entries. Those in the same place add up."""
    shape = (N_FLAVOURS * x.size,) * hadrons
    none = np.zeros(0, dtype=np.intp)
    rows = np.concatenate([none, *(piece[0] for piece in pieces)])
    columns = np.concatenate([none, *(np.ravel_multi_index(piece[1], shape) for piece in pieces)])
    values = np.concatenate([np.zeros(0), *(piece[2] for piece in pieces)])
    weights = sparse.csr_array((values, (rows, columns)), (len(bins.widths), int(np.prod(shape))))
    weights.eliminate_zeros()
    return FKTable(weights, x, q0, hadrons, bins, **extra)


def weights_in_basis(table: FKTable, basis: Any) -> sparse.csr_array:
    """The weights that multiply f, or f ⊗ f, where x·f on the nodes is `basis` @ f."""
    basis = sparse.csr_array(basis)
    return table.weights @ (basis if table.hadrons == 1 else sparse.kron(basis, basis, "csr"))


def merge_nodes(grids: Sequence[Array]) -> Array:
    """The union of x-grids. Nodes that differ only by rounding count as one."""
    x = np.unique(np.concatenate(grids))
    return x[np.diff(np.log(x), prepend=-np.inf) > _SAME_NODE]


def locate(nodes: Array, x: Array) -> Indices:
    """The index in `nodes` of each x, or −1 if it is not among them."""
    index = np.minimum(np.searchsorted(nodes, x * (1 - 2 * _SAME_NODE)), nodes.size - 1)
    return np.where(np.abs(nodes[index] / x - 1) <= 2 * _SAME_NODE, index, -1)


def common_q0(tables: Sequence[Any]) -> float:
    """Return the scale of tables that are used together, which must share their kind and hadron.

    A grid has no such scale, so that of grids alone is NaN.
    """
    first = next((table for table in tables if not np.isnan(table.q0)), tables[0])
    for table in tables:
        if kind_of(table) != kind_of(first):
            raise InputError(
                f"{table.name} is of the kind {kind_of(table).name}, and {first.name} of the kind "
                f"{kind_of(first).name}. A card fits one kind: remove one of them."
            )
        if abs(table.q0 / first.q0 - 1) > _SAME_SCALE:
            raise InputError(
                f"{table.name} has Q0 = {table.q0:g} GeV, but {first.name} has Q0 = {first.q0:g} "
                "GeV. All tables must start from one scale: build or evolve them with one theory."
            )
    check_hadrons((table.name, hadron_of(table)) for table in tables)
    return first.q0
