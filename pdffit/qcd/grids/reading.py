"""Read the QCD orders of PineAPPL grids into arrays, with which any PDF can be convolved."""

import functools
from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from pdffit.errors import InputError
from pdffit.fk.formats import isolated
from pdffit.fk.grid import Channel, Grid, Terms
from pdffit.fk.pineappl_format import bins_of, damaged, guarded, metadata_of, open_grid
from pdffit.numerics import Array, Indices
from pdffit.pdf.flavours import PHOTON, PIDS
from pdffit.qcd.grids.parton_grid import born_powers, proton_parton, scales_at


def read_grids(paths: Sequence[Path], workers: int | None = 1) -> dict[Path, Grid]:
    return isolated(_read_grid, None, paths, workers)


def _read_grid(_: None, path: Path) -> Grid:
    from pineappl.pids import PidBasis

    with guarded(path):
        file = open_grid(path)
        file.rotate_pid_basis(PidBasis.Pdg)
        powers = [order.as_tuple() for order in file.orders()]
        (born, weak), bins, entries = born_powers(powers), bins_of(file), _Entries(file)
        couplings = [_coupling(file, terms, path) for terms in file.channels()]
        qcd = [order for order, (_, alpha, *_) in enumerate(powers) if alpha == weak]
        for bin_, width in enumerate(file.bin_normalizations()):
            for channel in np.flatnonzero([each.any() for each in couplings]).tolist():
                for order in qcd:
                    if not (subgrid := file.subgrid(order, bin_, channel)).is_empty():
                        power, _, log_r, log_f, _ = powers[order]
                        entries.add(subgrid, channel, (bin_, power, log_r, log_f), width)
        if not entries.terms:
            raise InputError(f"{path}: the grid has no weights in QCD. Check its channels.")
        terms, points = Terms._make(map(np.array, zip(*entries.terms, strict=True))), entries.points
        channels = [entries.channel(number, couplings[number]) for number in sorted(entries.rows)]
        has_photon = any(PHOTON in pids for each in file.channels() for pids, _ in each)
        grid = Grid(
            terms,
            channels,
            points,
            born,
            len(file.convolutions),
            bins,
            metadata_of(file),
            path.name,
            path,
            has_electroweak=has_photon or len(qcd) < len(powers),
        )
    if not all(np.isfinite(each.weights.data).all() for each in channels):
        raise damaged(path, "it holds numbers that are not finite")
    if not ((points > 0).all() and (terms.mu_r > 0).all() and points[0].max() <= 1):
        raise damaged(path, "its scales or its nodes are out of range")
    return grid


def _coupling(file: Any, terms: list[tuple[list[int], float]], path: Path) -> Array:
    beams = [convolution.pid for convolution in file.convolutions]
    coupling = np.zeros((len(PIDS),) * len(beams))
    for pids, factor in terms:
        if PHOTON not in pids:
            own = (proton_parton(*pair, path) for pair in zip(pids, beams, strict=True))
            coupling[tuple(map(PIDS.index, own))] += factor
    return coupling


class _Entries:
    """Collects the weights that are not zero, and numbers their terms and points as they come."""

    def __init__(self, file: Any) -> None:
        self._hadrons = len(file.convolutions)
        self._scales_at = functools.cache(functools.partial(scales_at, file))
        self._numbers = functools.cache(self._number_points)
        self._points: dict[tuple[float, float], int] = {}
        self.terms: dict[tuple[float, ...], int] = {}
        self.rows: dict[int, list[tuple[Array, Indices, Indices, Indices, Indices]]]
        self.rows = defaultdict(list)

    @property
    def points(self) -> Array:
        return np.array([*self._points]).T

    def _number_points(self, axis: tuple[float, ...], mu_f: float) -> Indices:
        """Nodes that differ only by rounding count as one."""
        points = ((float(f"{x:.12g}"), mu_f) for x in axis)
        return np.array([self._points.setdefault(point, len(self._points)) for point in points])

    def add(self, subgrid: Any, channel: int, kind: tuple[int, ...], width: float) -> None:
        """`kind` has the bin and the three powers of the subgrid's terms."""
        nodes, array = subgrid.node_values, subgrid.to_array(subgrid.shape)
        axes = [tuple(axis) for axis in nodes[-self._hadrons :]]
        divisor = width * functools.reduce(np.multiply.outer, map(np.array, axes))
        for index in np.argwhere(array.any(axis=tuple(range(-self._hadrons, 0)))).tolist():
            mu_r, mu_f = self._scales_at(tuple(nodes[a][i] for a, i in enumerate(index)))
            term = self.terms.setdefault((*kind, mu_r, mu_f), len(self.terms))
            weights = np.atleast_2d(array[*index] / divisor)
            row, column = weights.nonzero()
            used, lengths = np.unique(row, return_counts=True)
            last = self._numbers(axes[-1], mu_f)[column]
            first = self._numbers(axes[0], mu_f)[used] if self._hadrons == 2 else last[:1]
            self.rows[channel].append(
                (weights[row, column], last, lengths, np.full(used.size, term), first)
            )

    def channel(self, number: int, coupling: Array) -> Channel:
        values, last, lengths, term, first = map(
            np.concatenate, zip(*self.rows.pop(number), strict=True)
        )
        starts, shape = np.append(0, lengths.cumsum()), (term.size, len(self._points))
        content = (values, last.astype(np.int32), starts.astype(np.int32))
        return Channel(coupling, sparse.csr_array(content, shape), term, first)
