"""Turn a PineAPPL grid into an FK table, one bin and one scale at a time."""

import functools
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import sparse

from pdffit.errors import InputError, warn
from pdffit.fk.formats import is_pineappl, isolated
from pdffit.fk.packed import PackedTable, columns_of, triangles
from pdffit.fk.pineappl_format import guarded
from pdffit.fk.table import FKTable, locate, merge_nodes
from pdffit.numerics import Array, Indices
from pdffit.pdf import flavours
from pdffit.pdf.kinds import KINDS
from pdffit.pdf.partons import AnyPDF, evolution_basis
from pdffit.qcd import engine
from pdffit.qcd.grids.lattice import KinematicRange, Operator, make_operator
from pdffit.qcd.grids.orders import ORDERS_KEY
from pdffit.qcd.grids.parton_grid import Choices, PartonGrid, Slice
from pdffit.qcd.theory import Theory
from pdffit.qcd.variations.of_grids import varied_partons, vary_grid

_AGREEMENT = 0.01
_CANCELLATION = 0.1
"""A polarised bin may pass through zero, so its size is at least this share of all its terms."""


class Evolved(NamedTuple):
    table: FKTable | PackedTable
    warning: str
    """Names bins that are off. The caller passes it on, because a child process cannot warn."""


@dataclass(frozen=True)
class Job:
    theory: Theory
    choices: Choices
    workers: int | None
    variations: bool = False
    reference: AnyPDF | None = None


def evolved_table(path: Path, job: Job) -> FKTable:
    """Evolve the grid's QCD orders up to the theory's."""
    engine.check_available()
    if not is_pineappl(path):
        raise InputError(f"{path}: this is no PineAPPL grid. Give a .pineappl.lz4 file.")
    # The reference PDF may be any object, so it stays in this process.
    own = replace(job, reference=None)
    (table, warning), reach = isolated(_evolve_alone, own, [path])[path]
    if warning:
        warn(warning)
    assert isinstance(table, FKTable)
    if not job.variations:
        return table
    partons = varied_partons(job.theory, reach, job.reference, job.workers)
    return replace(table, variations=isolated(vary_grid, (partons, job.choices), [path])[path])


def _evolve_alone(job: Job, path: Path) -> tuple[Evolved, KinematicRange]:
    with guarded(path):
        grid = PartonGrid(path, job.theory, job.choices)
        operator = make_operator(job.theory, reach := grid.reach(), job.workers)
        return evolve(grid, operator, pack=False, stamp={ORDERS_KEY: grid.orders_used}), reach


def evolve(grid: PartonGrid, operator: Operator, pack: bool, stamp: dict[str, str]) -> Evolved:
    """With `pack`, a table for two hadrons is packed in single precision. `stamp` is metadata."""
    theory, x = operator.theory, operator.nodes.x
    columns = columns_of(theory.input_flavours, x.size)
    test = evolution_basis(KINDS[theory.kind].toy, x, theory.q0).ravel()[columns]
    predicted, least_sizes = np.full(grid.bins.widths.size, np.nan), np.zeros(grid.bins.widths.size)

    def contracted(matrix: Array, xf: Array) -> Array:
        return xf @ matrix @ xf if grid.hadrons == 2 else matrix @ xf

    def matrices() -> Iterator[Array]:
        for bin_, width in enumerate(grid.bins.widths):
            matrix = _evolved_bin(grid, slices := grid.slices(bin_), operator) / width
            if slices:
                predicted[bin_] = contracted(matrix, test)
            if not KINDS[theory.kind].is_positive:
                least_sizes[bin_] = _CANCELLATION * contracted(abs(matrix), abs(test))
            yield matrix

    metadata = grid.metadata | theory.metadata() | stamp
    table: FKTable | PackedTable
    if pack and grid.hadrons == 2:
        lengths, values = triangles(matrices(), np.float32)
        table = PackedTable(
            lengths, values, theory.input_flavours, x, theory.q0, grid.bins, metadata
        )
    else:
        size = flavours.N_FLAVOURS * x.size
        places = (columns[:, None] * size + columns).ravel() if grid.hadrons == 2 else columns
        rows = [_row(matrix.ravel(), places, size**grid.hadrons) for matrix in matrices()]
        weights = sparse.vstack(rows, format="csr")
        table = FKTable(weights, x, theory.q0, grid.hadrons, grid.bins, metadata)
    warning = _check(grid, operator, predicted, least_sizes)
    return Evolved(replace(table, name=grid.path.name), warning)


def _row(values: Array, places: Indices, size: int) -> sparse.csr_array:
    kept = np.flatnonzero(values)
    return sparse.csr_array(
        (values[kept], places[kept].astype(np.int32), [0, kept.size]), (1, size)
    )


def _evolved_bin(grid: PartonGrid, slices: list[Slice], operator: Operator) -> Array:
    """The weights on x·f at Q0, with the index node·(input flavours) + flavour for each hadron."""
    shape = (len(operator.theory.input_flavours), operator.nodes.count)
    total, by_scale = np.zeros(shape * grid.hadrons), defaultdict(list)
    for each in slices:
        by_scale[each.factorisation].append(each)
    for q, group in by_scale.items():
        x, weights = _on_members(grid, group, operator)
        blocks = operator.at(q, x)
        if grid.hadrons == 1:
            for block in blocks:
                total[block.input] += weights[block.member] @ block.response
            continue
        half = np.zeros((flavours.N_FLAVOURS, *shape, x.size))
        for block in blocks:
            half[:, block.input] += block.response.T @ weights[block.member]
        for block in blocks:
            total[:, :, block.input] += half[block.member] @ block.response
    size = shape[0] * shape[1]
    return total.T.ravel() if grid.hadrons == 1 else total.transpose(1, 0, 3, 2).reshape(size, size)


def _on_members(grid: PartonGrid, slices: list[Slice], operator: Operator) -> tuple[Array, Array]:
    """The common x of slices at one scale, and their sum (member per hadron, x per hadron)."""
    x = merge_nodes([axis for each in slices for axis in each.axes])
    coupling = functools.cache(operator.coupling)
    by_channel = np.zeros((len(grid.couplings), *[x.size] * grid.hadrons))
    for each in slices:
        places = np.ix_(*(locate(x, axis) for axis in each.axes))
        factor = coupling(each.renormalisation) ** each.alphas_power
        by_channel[each.channel][places] += factor * each.weights
    return x, np.tensordot(grid.couplings, by_channel, (0, 0))


def _check(grid: PartonGrid, operator: Operator, predicted: Array, least_sizes: Array) -> str:
    """Hold the table against PineAPPL's convolution of the grid with the evolved test PDF."""
    at_scale = functools.cache(
        lambda q2: np.tensordot(operator.lattice.weights(q2**0.5), operator.test, 1)
    )
    at_x = functools.cache(
        lambda x: operator.lattice.nodes.interpolation(np.array([x])).toarray()[0]
    )

    def xf(pid: int, x: float, q2: float) -> float:
        if pid == flavours.PHOTON:
            return 0.0
        return float(at_x(x) @ at_scale(q2)[:, engine.HOPPET_PIDS.index(pid or flavours.GLUON)])

    expected = grid.convolve(xf, lambda q2: operator.coupling(q2**0.5))
    filled = np.flatnonzero(~np.isnan(predicted))
    sizes = np.maximum(abs(expected), least_sizes)[filled] + 1e-6 * abs(expected[filled]).max()
    errors = abs(predicted - expected)[filled] / np.where(sizes > 0, sizes, 1.0)
    worst, wrong = filled[errors.argmax()], ~(errors < _AGREEMENT)
    message = (
        f"{grid.path}: on a test PDF, {wrong.sum()} of {filled.size} bins of the table are more "
        f"than {_AGREEMENT:.0%} from the grid. Bin {worst} gives {predicted[worst]:.5g} against "
        f"{expected[worst]:.5g}. In the theory card, lower x_step."
    )
    if wrong.mean() > 0.5:
        raise InputError(message)
    return message if wrong.any() else ""
