"""A PineAPPL grid, bin by bin: the orders and channels to evolve, and their weights."""

import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdffit.errors import InputError
from pdffit.fk.pineappl_format import (
    bins_of,
    check_evolvable,
    convolution_of,
    metadata_of,
    open_grid,
)
from pdffit.numerics import Array
from pdffit.pdf import flavours
from pdffit.pdf.flavours import PROTON
from pdffit.pdf.kinds import KINDS
from pdffit.qcd.dis.build import MAX_Q2
from pdffit.qcd.grids.lattice import KinematicRange
from pdffit.qcd.nodes import MIN_X
from pdffit.qcd.theory import ORDERS, Theory


@dataclass(frozen=True)
class Choices:
    drop_photon: bool = False
    skip_below_q0: bool = False
    qcd_only: bool = False
    """Leaves out the electroweak orders, and the photon with them."""


class Slice(NamedTuple):
    """The weights of one order and channel at one pair of scales, less their rims of zeros."""

    channel: int
    alphas_power: int
    renormalisation: float
    factorisation: float
    axes: list[Array]
    """x, for each hadron."""
    weights: Array


class PartonGrid:
    """Open it in a child process, and under `guarded`."""

    def __init__(self, path: Path, theory: Theory, choices: Choices) -> None:
        from pineappl.pids import PidBasis

        self.path, self._theory, self._choices = path, theory, choices
        self.grid = grid = open_grid(path)
        check_evolvable(grid, path, KINDS[theory.kind])
        self.bins, self.metadata = bins_of(grid), metadata_of(grid)
        self.hadrons = len(grid.convolutions)
        grid.rotate_pid_basis(PidBasis.Pdg)
        self.couplings = np.array([self._coupling(terms) for terms in grid.channels()])
        """(channels, evolution basis for each hadron)."""
        self._powers = [order.as_tuple() for order in grid.orders()]
        self.born = born_powers(self._powers)[0]
        """The power of αs at leading order."""
        self.orders = _wanted_orders(self._powers, theory.loops, choices.qcd_only)
        self._scales_at = functools.cache(functools.partial(scales_at, grid))

    def _coupling(self, terms: list[tuple[list[int], float]]) -> Array:
        beams = [convolution.pid for convolution in self.grid.convolutions]
        coupling = np.zeros((flavours.N_FLAVOURS,) * self.hadrons)
        for pids, factor in terms:
            if flavours.PHOTON not in pids:
                rows = [self._parton(pid, beam) for pid, beam in zip(pids, beams, strict=True)]
                coupling += factor * (np.outer(*rows) if self.hadrons == 2 else rows[0])
            elif not (self._choices.drop_photon or self._choices.qcd_only):
                raise InputError(
                    f"{self.path}: the grid has photon-initiated channels, and the evolution is "
                    "QCD alone. Pass --qcd-only to leave them out together with the electroweak "
                    "orders, as the tables of `global` do. --drop-photon keeps those orders."
                )
        return coupling

    def _parton(self, pid: int, beam: int) -> Array:
        return flavours.TO_PIDS[flavours.PIDS.index(proton_parton(pid, beam, self.path))]

    @property
    def orders_used(self) -> str:
        """Name the QCD orders that are evolved and hold any weight, as in "LO, NLO"."""
        bins = range(self.bins.widths.size)
        powers = {power for bin_ in bins for power, _, _ in self._subgrids(bin_)}
        return ", ".join(ORDERS[n] for n in sorted({max(p - self.born, 0) for p in powers}))

    def _subgrids(self, bin_: int) -> Iterator[tuple[int, int, Any]]:
        for order in np.flatnonzero(self.orders).tolist():
            for channel, coupling in enumerate(self.couplings):
                subgrid = self.grid.subgrid(order, bin_, channel)
                if not subgrid.is_empty() and coupling.any():
                    yield self._powers[order][0], channel, subgrid

    def slices(self, bin_: int) -> list[Slice]:
        """None for a bin that is skipped."""
        found = []
        for power, channel, subgrid in self._subgrids(bin_):
            values, array = subgrid.node_values, subgrid.to_array(subgrid.shape)
            x = [np.array(axis) for axis in values[-self.hadrons :]]
            for index in np.argwhere(array.any(axis=tuple(range(-self.hadrons, 0)))):
                weights = array[*index]
                used = [np.unique(places) for places in weights.nonzero()]
                mu_r, mu_f = self._scales_at(tuple(values[a][i] for a, i in enumerate(index)))
                axes = [axis[places] for axis, places in zip(x, used, strict=True)]
                found.append(Slice(channel, power, mu_r, mu_f, axes, weights[np.ix_(*used)]))
        lowest = min((min(s.renormalisation, s.factorisation) for s in found), default=np.inf)
        if lowest >= self._theory.q0 * (1 - 1e-9):
            return found
        if self._choices.skip_below_q0:
            return []
        raise InputError(
            f"{self.path}: bin {bin_} has the scale Q = {lowest:g} GeV, below Q0 = "
            f"{self._theory.q0:g} GeV. Leave such bins empty with --skip-below-q0, or lower q0."
        )

    def reach(self) -> KinematicRange:
        x, q = [], []
        for bin_ in range(self.bins.widths.size):
            for each in self.slices(bin_):
                x += [extreme(axis) for axis in each.axes for extreme in (np.min, np.max)]
                q += [each.renormalisation, each.factorisation]
        if not q:
            raise InputError(
                f"{self.path}: nothing is left to evolve. Check its channels and scales."
            )
        if not (max(q) ** 2 <= MAX_Q2 and min(x) >= MIN_X and max(x) <= 1 + 1e-12):
            raise InputError(
                f"{self.path}: the grid must keep to {MIN_X:g} ≤ x ≤ 1, Q² ≤ {MAX_Q2:g} GeV²."
            )
        return KinematicRange(min(x), min(q), max(q))

    def convolve(
        self, xf: Callable[[int, float, float], float], alphas: Callable[[float], float]
    ) -> Array:
        """By PineAPPL itself. Both functions take Q²."""
        proton = convolution_of(KINDS[self._theory.kind])
        return np.array(self.grid.convolve([proton], [xf], alphas, np.array(self.orders)))


def proton_parton(pid: int, beam: int, path: Path) -> int:
    """Return the parton of the proton that stands for one of a proton or an antiproton."""
    if pid not in (0, *flavours.PIDS):
        raise InputError(f"{path}: cannot evolve the parton {pid}. Use a QCD grid.")
    return flavours.GLUON if pid in (0, flavours.GLUON) else pid if beam == PROTON else -pid


def scales_at(grid: Any, variables: tuple[float, ...]) -> tuple[float, float]:
    """Return μR and μF at one node of a grid's scale variables.

    Each may be any function of those variables, and PineAPPL does not tell Python which. But it
    tells the scales that a grid needs, so we ask it about a grid with this one entry.
    """
    from pineappl import boc, interpolation
    from pineappl.grid import Grid
    from pineappl.subgrid import ImportSubgridV1

    hadrons = len(grid.convolutions)
    axes = [[value] for value in (*variables, *[0.5] * hadrons)]
    probe = Grid(
        pid_basis=grid.pid_basis,
        channels=[boc.Channel([([flavours.GLUON] * hadrons, 1.0)])],
        orders=[boc.Order(0, 0, 0, 0, 0)],
        bins=boc.BinsWithFillLimits.from_fill_limits([0.0, 1.0]),
        convolutions=grid.convolutions,
        interpolations=[interpolation.Interp(1.0, 1e8)] * len(axes),  # They are unused.
        kinematics=grid.kinematics,
        scale_funcs=grid.scales,
    )
    probe.set_subgrid(0, 0, 0, ImportSubgridV1(np.ones([1] * len(axes)), axes).into())
    needed = probe.evolve_info([True])
    mu_f = float(needed.fac1[0]) ** 0.5
    return float(needed.ren1[0]) ** 0.5 if len(needed.ren1) else mu_f, mu_f


def born_powers(powers: Sequence[tuple[int, ...]]) -> tuple[int, int]:
    """Return the powers of αs and α at leading order in QCD.

    The Born terms have the fewest couplings, and that of QCD has the most powers of αs among them.
    """
    fewest = min((a_s + a for a_s, a, *_ in powers), default=0)
    strong = max((a_s for a_s, a, *_ in powers if a_s + a == fewest), default=0)
    return strong, fewest - strong


def _wanted_orders(powers: Sequence[tuple[int, ...]], loops: int, qcd_only: bool) -> list[bool]:
    strong, weak = born_powers(powers)
    return [
        a_s < strong + loops and not any(logs) and (a == weak or not qcd_only)
        for a_s, a, *logs in powers
    ]
