"""Turn a PineAPPL grid into an FK table, with HOPPET's evolution operator."""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pdffit import limits
from pdffit.errors import InputError
from pdffit.fk.formats import is_pineappl, isolated
from pdffit.fk.pineappl_format import from_grid, guarded, open_grid
from pdffit.fk.table import FKTable
from pdffit.numerics import Array
from pdffit.pdf import flavours
from pdffit.qcd import engine
from pdffit.qcd.build import MAX_Q2
from pdffit.qcd.nodes import MIN_X, Nodes
from pdffit.qcd.theory import Theory


@dataclass(frozen=True)
class _Job:
    theory: Theory
    drop_photon: bool
    workers: int | None


def evolved_table(path: Path, theory: Theory, drop_photon: bool, workers: int | None) -> FKTable:
    """Uses the grid's QCD orders up to the theory's, and all its electroweak corrections."""
    engine.check_available()
    if not is_pineappl(path):
        raise InputError(f"{path}: this is no PineAPPL grid. Give a .pineappl.lz4 file.")
    return isolated(_evolve, _Job(theory, drop_photon, workers), [path])[path]


def _evolve(job: _Job, path: Path) -> FKTable:
    from pineappl.grid import Grid

    theory = job.theory
    with guarded(path):
        grid = open_grid(path)
        orders = _prepare(grid, path, job)
        needed = grid.evolve_info(orders)
        _check_range(path, theory, needed)
        x, q2 = needed.x1, needed.fac1
        nodes = Nodes.covering(x.min(), theory.x_step)
        limits.check(nodes.count, limits.NODES, "nodes", "The theory card's x_step")
        operator = _operator(theory, nodes, x, q2, job.workers)
        alphas = engine.strong_coupling(theory, np.sqrt(needed.ren1))
        slices = [_slices(theory, nodes, x, q2, operator)]
        evolved = grid.evolve(slices, orders, (1.0, 1.0, 1.0), needed.ren1, alphas)
        # `FkTable` hides its subgrids, and gives them up only through a file.
        with tempfile.TemporaryDirectory() as scratch:
            evolved.write(f"{scratch}/table")
            table = from_grid(Grid.read(f"{scratch}/table"), path)
    return replace(table, metadata=table.metadata | theory.metadata())


def _prepare(grid: Any, path: Path, job: _Job) -> list[bool]:
    """Bring the grid to partons that HOPPET evolves, and choose its orders."""
    from pineappl.pids import PidBasis

    grid.rotate_pid_basis(PidBasis.Pdg)
    grid.split_channels()
    photons = []
    for index, ((pids, _),) in enumerate(grid.channels()):
        if flavours.PHOTON in pids:
            photons.append(index)
        elif unknown := set(pids) - {0, *engine.PARTONS}:
            raise InputError(f"{path}: cannot evolve the parton {unknown.pop()}. Use a QCD grid.")
    if photons and not job.drop_photon:
        raise InputError(
            f"{path}: the grid has photon-initiated channels, and the evolution is QCD alone. "
            "Pass --drop-photon to leave them out."
        )
    grid.delete_channels(photons)
    grid.optimize()
    powers = [order.as_tuple() for order in grid.orders()]
    # The Born terms have the fewest couplings; a QCD order adds a power of αs to the highest one.
    fewest = min((a_s + a for a_s, a, *_ in powers), default=0)
    born = max((a_s for a_s, a, *_ in powers if a_s + a == fewest), default=0)
    return [a_s < born + job.theory.loops and not any(logs) for a_s, _, *logs in powers]


def _check_range(path: Path, theory: Theory, needed: Any) -> None:
    scales = np.concatenate([needed.fac1, needed.ren1])
    if not scales.size:
        raise InputError(f"{path}: nothing in the grid is left to evolve. Check its channels.")
    if scales.min() < theory.q0**2 * (1 - 1e-9):
        raise InputError(
            f"{path}: the grid has the scale Q = {np.sqrt(scales.min()):g} GeV, below Q0 = "
            f"{theory.q0:g} GeV. Use a theory card with a lower q0, or remove those bins."
        )
    if not (scales.max() <= MAX_Q2 and needed.x1.min() >= MIN_X and needed.x1.max() <= 1):
        raise InputError(f"{path}: the grid must keep to {MIN_X:g} ≤ x ≤ 1, Q² ≤ {MAX_Q2:g} GeV².")


def _operator(theory: Theory, nodes: Nodes, x: Array, q2: Array, workers: int | None) -> Array:
    """(Q², parton, x, input flavour, node), on f rather than x·f, as PineAPPL wants it."""
    size = q2.size * len(engine.PARTONS) * x.size * len(theory.input_flavours) * nodes.count
    limits.check(size, limits.MATRIX_ENTRIES, "entries of the evolution operator", "The grid")
    probes = np.column_stack([np.tile(x, q2.size), np.repeat(np.sqrt(q2), x.size)])
    response = engine.basis_response(theory, nodes, engine.Probes(partons=probes), workers)
    response = response.reshape(q2.size, x.size, len(engine.PARTONS), -1, nodes.count)
    response[np.abs(response) < 1e-13] = 0.0  # Rounding, which would only fill the table.
    return (response * nodes.x / x[:, None, None, None]).swapaxes(1, 2)


def _slices(theory: Theory, nodes: Nodes, x: Array, q2: Array, operator: Array) -> Iterator[Any]:
    from pineappl.convolutions import ConvType
    from pineappl.evolution import OperatorSliceInfo
    from pineappl.pids import PidBasis

    ids = [flavours.EVOLUTION_IDS[flavours.EVOLUTION.index(f)] for f in theory.input_flavours]
    start = (theory.q0**2, ids, nodes.x.tolist())
    for scale, matrix in zip(q2, operator, strict=True):
        end = (scale, list(engine.PARTONS), x.tolist())
        info = OperatorSliceInfo(*start, *end, PidBasis.Evol, ConvType(False, False))
        yield info, np.ascontiguousarray(matrix)
