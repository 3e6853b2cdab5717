"""FK tables in PineAPPL's format, through the `pineappl` package.

PineAPPL's weights multiply f, not x·f, and are not yet divided by the bin normalisations. Channel
order and nodes differ from file to file, and even from subgrid to subgrid.
"""

import contextlib
import functools
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pdffit import limits
from pdffit.errors import InputError
from pdffit.files.text import measure, opened
from pdffit.fk.table import (
    Bins,
    Entries,
    FKTable,
    assemble,
    entries,
    hadron_of,
    kind_metadata,
    kind_of,
    locate,
    merge_nodes,
    weights_in_basis,
)
from pdffit.numerics import Array
from pdffit.pdf import flavours
from pdffit.pdf.flavours import PROTON
from pdffit.pdf.hadrons import HADRONS, hadron_with_id
from pdffit.pdf.kinds import UNPOLARISED, Kind, by_marks

LZ4_MAGIC = b"\x04\x22\x4d\x18"
# Keys that describe the conventions of the file that was read, not those of a table in memory.
_CONVENTIONS = re.compile(
    r"initial_state_\d|lumi_id_types|convolution_\w+|x\d+_label|pdffit_(no_widths|kind|hadron)"
)
_NO_WIDTHS = "pdffit_no_widths"
"""Marks a table whose bins' widths are not known, and are written as 1."""


class IsAGridError(InputError):
    """A file that was read as a table is a grid that has not been evolved."""


def damaged(path: Path, detail: object = "PineAPPL cannot read it") -> InputError:
    return InputError(f"{path}: the file is truncated or damaged ({detail}). Get a whole copy.")


@contextlib.contextmanager
def guarded(path: Path) -> Iterator[None]:
    """PineAPPL reports a bad file by a Rust panic, which `except Exception` misses."""
    try:
        yield
    except BaseException as error:
        if type(error).__name__ != "PanicException":
            raise
        raise damaged(path, f"PineAPPL says: {str(error).splitlines()[0][:100]}") from None


def open_grid(path: Path) -> Any:
    """Read any PineAPPL grid. Call this in a child process: a bad file can abort it."""
    import lz4.frame
    from pineappl.grid import Grid

    with opened(path, limits.PINEAPPL_BYTES) as stream:
        if stream.read(4) == LZ4_MAGIC:
            stream.seek(0)
            try:
                measure(lz4.frame.open(stream), path, limits.PINEAPPL_BYTES)
            except (EOFError, RuntimeError) as error:
                raise damaged(path, "it does not unpack") from error
    with guarded(path):
        grid = Grid.read(str(path))
    limits.check(grid.bins(), limits.POINTS, "bins", path)
    _check_hadrons(grid, path)
    return grid


def _check_hadrons(grid: Any, path: Path) -> None:
    supported = "Use a grid for one or two protons or antiprotons, of one kind."
    if any(convolution.convolution_types.time_like for convolution in grid.convolutions):
        _check_time_like(grid, path)
        return
    for convolution in grid.convolutions:
        if convolution.convolution_types.polarized != kind_of_grid(grid).is_polarised:
            raise InputError(
                f"{path}: the grid needs polarised and unpolarised PDFs, as a single-spin "
                f"asymmetry does, and a table takes one PDF for all its hadrons. {supported}"
            )
        if abs(convolution.pid) != PROTON:
            raise InputError(f"{path}: the grid is for the hadron {convolution.pid}. {supported}")
    if len(grid.convolutions) not in (1, 2):
        raise InputError(f"{path}: the grid has {len(grid.convolutions)} hadrons. {supported}")


def _check_time_like(grid: Any, path: Path) -> None:
    first, *others = grid.convolutions
    if others or first.convolution_types.polarized or not _is_table(grid):
        raise InputError(
            f"{path}: the grid needs fragmentation functions, which pdffit takes only in FK tables "
            "for one unpolarised hadron. Use such a table, or build one with `pdffit grid build`."
        )
    if first.pid and not hadron_with_id(first.pid):
        known = " or ".join(f"{name}s ({hadron.pid})" for name, hadron in HADRONS.items())
        raise InputError(
            f"{path}: the table needs fragmentation functions of the hadron {first.pid}. Use a "
            f"table for {known}."
        )


def _is_table(grid: Any) -> bool:
    orders = [order.as_tuple() for order in grid.orders()]
    return orders == [(0, 0, 0, 0, 0)] and len(_scales(grid.evolve_info([True]))) == 1


def _scales(needed: Any) -> list[float]:
    """Return the squared scales of a grid's functions: of factorisation, or of fragmentation."""
    return sorted({*needed.fac1, *needed.frg1})


def kind_of_grid(grid: Any) -> Kind:
    types = [each.convolution_types for each in grid.convolutions]
    marks = any(each.polarized for each in types), any(each.time_like for each in types)
    return by_marks(*marks) or UNPOLARISED


def check_evolvable(grid: Any, path: Path, wanted: Kind) -> None:
    """Refuse to evolve a grid with a theory of another kind, and any time-like one."""
    if (kind := kind_of_grid(grid)).is_time_like:
        raise InputError(
            f"{path} is an FK table for fragmentation functions, which pdffit does not evolve "
            "again. Use it as it is, or build another with `pdffit grid build`."
        )
    if kind != wanted:
        raise InputError(
            f"{path}: the grid needs {'un' * (not kind.is_polarised)}polarised PDFs, and the "
            f"theory is of the kind {wanted.name}. Use a theory with `kind: {kind.name}`."
        )


def read_pineappl(path: Path) -> FKTable:
    with guarded(path):
        return from_grid(open_grid(path), path)


def bins_of(grid: Any) -> Bins:
    metadata, edges = dict(grid.metadata), np.array(grid.bin_limits(), dtype=float)
    labels = tuple(metadata.get(f"x{i + 1}_label", "") for i in range(edges.shape[1]))
    widths = np.array(grid.bin_normalizations())
    return Bins(edges, labels, widths * np.nan if _NO_WIDTHS in metadata else widths)


def metadata_of(grid: Any) -> dict[str, str]:
    entries = sorted(dict(grid.metadata).items())
    kept = {key: value for key, value in entries if not _CONVENTIONS.match(key)}
    return kept | kind_metadata(kind_of_grid(grid), hadron_with_id(grid.convolutions[0].pid))


def from_grid(grid: Any, path: Path) -> FKTable:
    """Convert a grid that has a single order and a single scale."""
    hadrons = len(grid.convolutions)
    orders = [order.as_tuple() for order in grid.orders()]
    scales = _scales(needed := grid.evolve_info([True] * len(orders)))
    if orders != [(0, 0, 0, 0, 0)] or len(scales) != 1:
        raise IsAGridError(
            f"{path}: this PineAPPL grid is no FK table: it has {len(orders)} orders and "
            f"{len(scales)} scales. Turn it into one with `pdffit grid evolve`."
        )
    if not (scales[0] > 0 and ((needed.x1 > 0) & (needed.x1 <= 1 + 1e-12)).all()):
        raise damaged(path, "its scale or its nodes are out of range")
    x = merge_nodes([needed.x1])
    limits.check(x.size, limits.NODES, "nodes", path)

    bins = bins_of(grid)
    in_pids = str(grid.pid_basis).endswith("Pdg")
    pieces = list(_entries(grid, path, x, np.array(grid.bin_normalizations()), in_pids))
    q0 = float(np.sqrt(scales[0]))
    table = assemble(pieces, x, q0, hadrons, bins, metadata=metadata_of(grid), name=path.name)
    if not np.isfinite(table.weights.data).all():
        raise damaged(path, "it holds numbers that are not finite")
    if in_pids:
        rotation = np.kron(flavours.TO_PIDS, np.eye(x.size))
        table = replace(table, weights=weights_in_basis(table, rotation))
    return table


def _entries(grid: Any, path: Path, x: Array, widths: Array, in_pids: bool) -> Iterator[Entries]:
    """The weights on the proton's x·f, still in the grid's own basis."""
    beams = [convolution.pid for convolution in grid.convolutions]
    located = functools.cache(lambda axis: locate(x, np.array(axis)))  # Most subgrids share theirs.
    for channel, terms in enumerate(grid.channels()):
        pieces = []
        for bin_ in range(widths.size):
            subgrid = grid.subgrid(0, bin_, channel)
            if not subgrid.is_empty():
                axes = [located(tuple(axis)) for axis in subgrid.node_values[-len(beams) :]]
                array = subgrid.to_array(subgrid.shape).reshape([axis.size for axis in axes])
                where = array.nonzero()
                places = (axis[index] for axis, index in zip(axes, where, strict=True))
                pieces.append((array[where], np.full(where[0].size, bin_), *places))
        if not pieces:
            continue
        values, bins, *nodes = map(np.concatenate, zip(*pieces, strict=True))
        with np.errstate(all="ignore"):
            weights = values / widths[bins] / np.prod([x[node] for node in nodes], axis=0)
        for ids, factor in terms:
            partons = [_parton(path, *pair, in_pids) for pair in zip(ids, beams, strict=True)]
            columns = tuple(f * x.size + n for (f, _), n in zip(partons, nodes, strict=True))
            yield bins, columns, np.prod([sign for _, sign in partons]) * factor * weights


def _parton(path: Path, pid: int, beam: int, in_pids: bool) -> tuple[int, float]:
    """The row of the proton's basis that a beam's parton stands for, and its sign."""
    pid = pid or flavours.GLUON
    ids = flavours.PIDS if in_pids else flavours.EVOLUTION_IDS
    if pid not in ids:
        raise InputError(
            f"{path}: unknown parton {pid}. Use a table of quarks, gluons and photons."
        )
    if beam >= 0 or pid in (flavours.GLUON, flavours.PHOTON):
        return ids.index(pid), 1.0
    if in_pids:
        return ids.index(-pid), 1.0
    return ids.index(pid), flavours.CHARGE_PARITY[ids.index(pid)]


def write_pineappl(table: FKTable, path: Path, compressed: bool) -> None:
    """Write a grid with one order and unit channels, which is what PineAPPL calls an FK table."""
    from pineappl.fk_table import FkTable
    from pineappl.subgrid import ImportSubgridV1

    n_nodes, hadrons = table.x.size, table.hadrons
    bins, columns, weights = entries(table)
    nodes = [column % n_nodes for column in columns]
    widths = np.nan_to_num(table.bins.widths, nan=1.0)
    weights = weights * widths[bins] * np.prod([table.x[n] for n in nodes], axis=0)
    flavour_shape = (flavours.N_FLAVOURS,) * hadrons
    pairs = np.ravel_multi_index(tuple(column // n_nodes for column in columns), flavour_shape)
    used, channels = np.unique(pairs, return_inverse=True)
    ids = np.array(flavours.EVOLUTION_IDS)[np.column_stack(np.unravel_index(used, flavour_shape))]

    grid = _empty_grid(table, ids.tolist(), widths.tolist())
    axes = [[table.q0**2], *[table.x.tolist()] * hadrons]
    subgrids = bins.astype(np.intp) * used.size + channels
    order = np.argsort(subgrids, kind="stable")
    for group in np.split(order, np.flatnonzero(np.diff(subgrids[order])) + 1):
        array = np.zeros([len(axis) for axis in axes])
        array[0][tuple(node[group] for node in nodes)] = weights[group]
        subgrid = ImportSubgridV1(array, axes).into()
        grid.set_subgrid(0, int(bins[group[0]]), int(channels[group[0]]), subgrid)
    labels = {f"x{i}_label": label for i, label in enumerate(table.bins.labels, 1) if label}
    if np.isnan(table.bins.widths).any():
        labels[_NO_WIDTHS] = "1"
    for key, value in (table.metadata | labels).items():
        grid.set_metadata(key, value)
    try:
        written = FkTable(grid)
        (written.write_lz4 if compressed else written.write)(str(path))
    except BaseException as error:
        if type(error).__name__ != "PanicException":
            raise
        raise OSError(str(error)) from None


def convolution_of(kind: Kind, hadron: str | None = None) -> Any:
    """Return PineAPPL's mark for a hadron of this kind."""
    from pineappl.convolutions import Conv, ConvType

    return Conv(ConvType(kind.is_polarised, kind.is_time_like), kind.particle_of(hadron))


def _empty_grid(table: FKTable, channels: list[list[int]], widths: list[float]) -> Any:
    from pineappl import boc, interpolation, pids
    from pineappl.grid import Grid

    edges = [[tuple(pair) for pair in bin_] for bin_ in table.bins.limits.tolist()]
    kind = kind_of(table)
    scale, none = boc.ScaleFuncForm.Scale(0), boc.ScaleFuncForm.NoScale(0)
    return Grid(
        pid_basis=pids.PidBasis.Evol,
        channels=[boc.Channel([(ids, 1.0)]) for ids in channels],
        orders=[boc.Order(0, 0, 0, 0, 0)],
        bins=boc.BinsWithFillLimits.from_limits_and_normalizations(edges, widths),
        convolutions=[convolution_of(kind, hadron_of(table))] * table.hadrons,
        # Required, but unused: every subgrid brings its own nodes.
        interpolations=[
            interpolation.Interp(1.0, 1e8),
            *[interpolation.Interp(1e-9, 1.0)] * table.hadrons,
        ],
        kinematics=[boc.Kinematics.Scale(0), *map(boc.Kinematics.X, range(table.hadrons))],
        scale_funcs=boc.Scales(scale, *((none, scale) if kind.is_time_like else (scale, none))),
    )
