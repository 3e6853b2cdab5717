"""A table for two hadrons, in the form that a fit contracts: one triangle for each bin.

Both hadrons have the same x·f, so T = Σ_{i ≥ j} c_ij·v_i·v_j. The index runs over the nodes and,
within each, over the flavours. Partons whose x are both too small cannot make the final state, so a
row of the triangle starts with zeros, which are not stored.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from pdffit.errors import InputError
from pdffit.files.arrays import Contents, load_arrays, save_arrays
from pdffit.fk.table import Bins, FKTable
from pdffit.fk.variations import Variations
from pdffit.numerics import Array, Indices, Mask, kernel, prefetch
from pdffit.pdf.flavours import EVOLUTION, N_FLAVOURS

FORMAT_VERSION = 1
SUFFIX = ".packed.npz"
_AHEAD, _CACHE_LINE = 1024, 16
"""The kernel asks for entries this far ahead, one in each line of the cache. That saves a fifth."""


@dataclass(frozen=True, repr=False)
class PackedTable:
    lengths: NDArray[np.int32]
    """(bins, rows): how many entries of each row are stored, up to and with the diagonal."""
    values: NDArray[np.floating]
    """Bin after bin, row after row, in single or double precision."""
    flavours: tuple[str, ...]
    x: Array
    q0: float
    bins: Bins
    metadata: dict[str, str] = field(default_factory=dict)
    name: str = "table"
    origin: Path | None = None
    is_of_grid: bool = False
    variations: Variations | None = None
    """These three are as in an `FKTable`."""
    hadrons = 2

    @property
    def n_bins(self) -> int:
        return len(self.lengths)

    @property
    def is_empty(self) -> Mask:
        return np.equal(self.lengths.max(axis=1, initial=0), 0)

    @property
    def used_nodes(self) -> Array:
        longest = self.lengths.max(axis=0, initial=0)
        first = (np.arange(longest.size) + 1 - longest)[longest > 0].min(initial=longest.size)
        return self.x[first // max(len(self.flavours), 1) :]

    @property
    def columns(self) -> Indices:
        """Where each index of the triangles is in an `FKTable`: flavour·len(x) + node."""
        return columns_of(self.flavours, self.x.size)

    @property
    def offsets(self) -> Indices:
        return np.append(0, np.cumsum(self.lengths.sum(axis=1, dtype=np.intp)))


def columns_of(flavours: tuple[str, ...], n_nodes: int) -> Indices:
    members = np.array([EVOLUTION.index(name) for name in flavours], dtype=np.intp)
    return (members * n_nodes + np.arange(n_nodes)[:, None]).ravel()


def triangles(matrices: Iterable[Array], dtype: Any) -> tuple[Any, Any]:
    """`lengths` and `values`, from each bin's matrix W of T = vᵀW·v."""
    lengths, values = [], []
    for matrix in matrices:
        both = matrix + matrix.T
        np.fill_diagonal(both, matrix.diagonal())
        stored = np.tril(np.logical_or.accumulate(both != 0, axis=1))
        lengths.append(stored.sum(axis=1, dtype=np.int32))
        values.append(both[stored].astype(dtype))
    return np.array(lengths), np.concatenate(values)


def pack(table: FKTable) -> PackedTable:
    columns, size = columns_of(table.flavours, table.x.size), N_FLAVOURS * table.x.size
    places = np.zeros(size, dtype=np.intp)
    places[columns] = np.arange(columns.size)

    def matrices() -> Iterator[Array]:
        weights = table.weights
        for low, high in zip(weights.indptr, weights.indptr[1:], strict=False):
            first, second = np.divmod(weights.indices[low:high], size)
            matrix = np.zeros((columns.size, columns.size))
            matrix[places[first], places[second]] = weights.data[low:high]
            yield matrix

    facts = (table.flavours, table.x, table.q0, table.bins, table.metadata, table.name)
    lengths, values = triangles(matrices(), np.float64)
    return PackedTable(lengths, values, *facts, table.origin, variations=table.variations)


def unpack(table: PackedTable) -> FKTable:
    columns, size = table.columns, N_FLAVOURS * table.x.size
    places = []
    for lengths in table.lengths:
        rows = np.repeat(np.arange(lengths.size), lengths)
        before_diagonal = np.cumsum(lengths)[rows] - 1 - np.arange(rows.size)
        places.append(columns[rows] * size + columns[rows - before_diagonal])
    content = (table.values.astype(float), np.concatenate(places), table.offsets)
    weights = sparse.csr_array(content, (table.n_bins, size**2))
    weights.eliminate_zeros()
    return FKTable(weights, table.x, table.q0, 2, table.bins, table.metadata, table.name)


def contents(table: PackedTable) -> Contents:
    header = {"flavours": table.flavours, "q0": table.q0, "metadata": table.metadata}
    arrays = {"lengths": table.lengths, "values": table.values, "x": table.x}
    arrays |= {"limits": table.bins.limits, "widths": table.bins.widths}
    return header | {"labels": table.bins.labels}, arrays


def from_contents(header: dict[str, Any], arrays: dict[str, Any]) -> PackedTable:
    bins = Bins(arrays["limits"], tuple(header["labels"]), arrays["widths"])
    facts = (tuple(header["flavours"]), arrays["x"], header["q0"], bins, header["metadata"])
    table = PackedTable(arrays["lengths"].astype(np.int32), arrays["values"], *facts)
    # The kernel trusts these.
    longest = np.arange(1, table.columns.size + 1)
    whole = table.lengths.shape == (bins.widths.size, longest.size)
    whole = whole and bool(((table.lengths >= 0) & (table.lengths <= longest)).all())
    if not (whole and table.values.shape == (table.offsets[-1],)):
        raise ValueError("its sizes disagree")
    return table


def save_packed(table: PackedTable, path: Path) -> None:
    save_arrays(path, FORMAT_VERSION, *contents(table))


def load_packed(path: Path) -> PackedTable:
    try:
        return replace(from_contents(*load_arrays(path, FORMAT_VERSION)), name=path.name)
    except (KeyError, ValueError) as error:
        fault = error if isinstance(error, InputError) else f"{path} is damaged ({error})"
        raise InputError(f"{fault}. Run `pdffit grid fetch` again to replace it.") from error


class Quadratic:
    """Some bins of a table as a function of f. `sources` has each index's place in f, or −1."""

    def __init__(self, table: PackedTable, bins: Indices, sources: Indices) -> None:
        self._kernel = "single" if table.values.dtype == np.float32 else "double"
        self._table = (table.values, table.lengths[bins], table.offsets[bins], sources)

    def __call__(self, f: Array) -> Array:
        """∂T/∂f, (bins, f). T itself is half of this times f."""
        return _KERNELS[self._kernel](*self._table, np.ascontiguousarray(f))


def _gradient(values: Any, lengths: Any, offsets: Indices, sources: Indices, f: Array) -> Array:
    gradient = np.zeros((len(lengths), f.size))
    v, own = np.zeros(sources.size), np.empty(sources.size)
    for i in range(sources.size):
        if sources[i] >= 0:
            v[i] = f[sources[i]]
    for b in range(len(lengths)):
        own[:] = 0.0
        start = offsets[b]
        for i in range(sources.size):
            count = lengths[b, i]
            if not count:  # Half of the rows are empty.
                continue
            for ahead in range(start + _AHEAD, start + _AHEAD + count, _CACHE_LINE):
                prefetch(values, ahead)
            row, first, total = values[start : start + count], i + 1 - count, 0.0
            v_part, own_part, v_i = v[first : i + 1], own[first : i + 1], v[i]
            for j in range(count):
                total += row[j] * v_part[j]
                own_part[j] += row[j] * v_i
            own[i] += total
            start += count
        for i in range(sources.size):
            if sources[i] >= 0:
                gradient[b, sources[i]] += own[i]
    return gradient


_KERNELS = {
    name: kernel(f"f8[:, ::1]({kind}[::1], i4[:, ::1], intp[::1], intp[::1], f8[::1])", name)(
        _gradient
    )
    for name, kind in (("single", "f4"), ("double", "f8"))
}


def load_kernel() -> None:
    """Pay now for the half second that the first contraction would take."""
    no_bins = np.empty((0, 0), dtype=np.int32), np.empty(0, dtype=np.intp)
    _KERNELS["single"](np.empty(0, dtype=np.float32), *no_bins, no_bins[1], np.empty(0))
