"""A PineAPPL grid, bin by bin: the orders and channels to evolve, and their weights."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdffit.errors import InputError
from pdffit.fk.pineappl_format import bins_of, metadata_of, open_grid
from pdffit.fk.table import locate, merge_nodes
from pdffit.numerics import Array
from pdffit.pdf import flavours
from pdffit.pdf.flavours import PROTON
from pdffit.qcd.build import MAX_Q2
from pdffit.qcd.nodes import MIN_X
from pdffit.qcd.operator import Reach
from pdffit.qcd.theory import Theory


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
        self.bins, self.metadata = bins_of(grid), metadata_of(grid)
        self.hadrons = len(grid.convolutions)
        grid.rotate_pid_basis(PidBasis.Pdg)
        self.couplings = np.array([self._coupling(terms) for terms in grid.channels()])
        """(channels, evolution basis for each hadron)."""
        self._powers = [order.as_tuple() for order in grid.orders()]
        self.orders = _wanted_orders(self._powers, theory.loops, choices.qcd_only)
        self._scale_axes = self._find_scale_axes()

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
                    f"QCD alone. Pass --drop-photon to leave them out."
                )
        return coupling

    def _parton(self, pid: int, beam: int) -> Array:
        if pid not in (0, *flavours.PIDS):
            raise InputError(f"{self.path}: cannot evolve the parton {pid}. Use a QCD grid.")
        own = flavours.GLUON if pid in (0, flavours.GLUON) else pid if beam == PROTON else -pid
        return flavours.TO_PIDS[flavours.PIDS.index(own)]

    def _find_scale_axes(self) -> list[int]:
        """Which of a subgrid's axes are μR² and μF². PineAPPL tells only the values of those."""
        count = len(self.grid.kinematics) - self.hadrons
        if count == 1:
            return [0, 0]
        needed, subgrids = self.grid.evolve_info(self.orders), []
        for bin_ in range(self.bins.widths.size):
            subgrids += [subgrid.node_values for _, _, subgrid in self._subgrids(bin_)]
        axes = [merge_nodes([np.array(each[axis]) for each in subgrids]) for axis in range(count)]
        found = [
            [i for i, axis in enumerate(axes) if (locate(axis, scales) >= 0).all()]
            for scales in (needed.ren1, needed.fac1)
        ]
        if not all(found):
            raise InputError(
                f"{self.path}: the grid combines several scales. Use one that has one."
            )
        return [indices[0] for indices in found]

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
                mu_r, mu_f = (values[axis][index[axis]] ** 0.5 for axis in self._scale_axes)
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

    def reach(self) -> Reach:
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
        return Reach(min(x), min(q), max(q))

    def convolve(
        self, xf: Callable[[int, float, float], float], alphas: Callable[[float], float]
    ) -> Array:
        """By PineAPPL itself. Both functions take Q²."""
        from pineappl.convolutions import Conv, ConvType

        proton = Conv(ConvType(False, False), PROTON)
        return np.array(self.grid.convolve([proton], [xf], alphas, np.array(self.orders)))


def _wanted_orders(powers: list[tuple[int, ...]], loops: int, qcd_only: bool) -> list[bool]:
    """The Born terms have the fewest couplings; a QCD order adds a power of αs to the highest."""
    fewest = min((a_s + a for a_s, a, *_ in powers), default=0)
    born = max((a_s for a_s, a, *_ in powers if a_s + a == fewest), default=0)
    return [
        a_s < born + loops and not any(logs) and (a == fewest - born or not qcd_only)
        for a_s, a, *logs in powers
    ]
