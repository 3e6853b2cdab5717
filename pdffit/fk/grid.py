"""A PineAPPL grid in the place of a table. It takes a PDF's own values and αs, at its own scales.

A *term* is the part of one bin that has one order and one pair of scales. With the factors κ on
those scales, it is

    αs(κR·μR)^p · lnʳ κR² · lnᶠ κF² · Σ weight · f(x₁, κF·μF) · f(x₂, κF·μF).
"""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from pdffit.fk.table import Bins
from pdffit.numerics import Array, Indices, Mask
from pdffit.pdf.flavours import EVOLUTION, TO_PIDS


class Terms(NamedTuple):
    """Each array has one entry for each term. The scales are in GeV."""

    bin: Indices
    power: Indices
    """The power p of αs."""
    log_r: Indices
    log_f: Indices
    """The powers r and f of the two scale logarithms."""
    mu_r: Array
    mu_f: Array

    @property
    def is_central(self) -> Mask:
        return np.equal(self.log_r + self.log_f, 0)


class Channel(NamedTuple):
    """One partonic channel. A row of its weights has one term, and one point of a first hadron."""

    coupling: Array
    """The factor on each of the proton's `PIDS`, with one axis for each hadron."""
    weights: sparse.csr_array
    """(rows, points of the last hadron). They multiply x·f, and give a bin over its width."""
    term: Indices
    first: Indices
    """For each row, the point of the first hadron. With one hadron it is not used."""


@dataclass(frozen=True, repr=False)
class Grid:
    """The QCD orders of a grid. It answers for its bins as a table does, but reads none at Q0."""

    terms: Terms
    channels: list[Channel]
    points: Array
    """The x and the μF at which the PDF is needed, with the shape (2, points)."""
    born: int
    """The power of αs at leading order."""
    hadrons: int
    bins: Bins
    metadata: dict[str, str]
    name: str
    origin: Path
    has_electroweak: bool
    """Whether the file also has electroweak orders or photons, which are left out here."""
    x: Array = field(default_factory=lambda: np.zeros(0))
    chosen_order: int | None = None
    """The order at which a card stops the grid, 0 for LO. By default a source's own order does."""

    q0 = float("nan")
    is_of_grid = True
    variations = None

    @property
    def flavours(self) -> tuple[str, ...]:
        """The members of the evolution basis that the grid depends on, at its own scales."""
        rows = [np.atleast_2d(each.coupling) for each in self.channels]
        rows += [each.T for each in rows if self.hadrons == 2]
        return tuple(np.compress((abs(np.vstack(rows) @ TO_PIDS) > 1e-12).any(axis=0), EVOLUTION))

    @property
    def used_nodes(self) -> Array:
        return self.x

    @property
    def n_bins(self) -> int:
        return self.bins.widths.size

    @property
    def is_empty(self) -> Mask:
        return ~np.isin(np.arange(self.n_bins), self.terms.bin)

    @property
    def order(self) -> int:
        """The highest order that holds any weight, which is 0 for LO."""
        return int(self.terms.power[self.terms.is_central].max(initial=self.born)) - self.born

    def select(self, kept: Mask) -> Self:
        """Return the grid with some of its terms, and with only the points that those need."""
        rows = [np.flatnonzero(kept[each.term]) for each in self.channels]
        channels = [
            Channel(each.coupling, each.weights[own], each.term[own], each.first[own])
            for each, own in zip(self.channels, rows, strict=True)
            if own.size
        ]
        is_used = np.zeros(self.points.shape[1], dtype=bool)
        for each in channels:
            is_used[each.weights.indices] = is_used[each.first] = True
        used, point, term = np.flatnonzero(is_used), is_used.cumsum() - 1, kept.cumsum() - 1
        return replace(
            self,
            terms=Terms._make(values[kept] for values in self.terms),
            channels=[
                Channel(each.coupling, each.weights[:, used], term[each.term], point[each.first])
                for each in channels
            ],
            points=self.points[:, used],
        )

    def term_values(self, xf: Array, alphas: Array) -> Array:
        """Return the terms without their logarithms.

        `xf` has the shape (PIDS, points), and `alphas` has αs for each term.
        """
        total = np.zeros(self.terms.bin.size)
        for coupling, weights, term, first in self.channels:
            if self.hadrons == 1:
                rows = weights @ (coupling @ xf)
            else:
                used = np.flatnonzero(coupling.any(axis=0))
                partners = (xf.T @ coupling[:, used])[first]
                rows = np.einsum("ij,ij->i", partners, weights @ xf[used].T)
            total += np.bincount(term, rows, total.size)
        return total * alphas**self.terms.power

    def by_bin(self, values: Array | Mask) -> Array:
        """Add up values that are given for each term."""
        return np.bincount(self.terms.bin, values, self.n_bins).astype(float)

    def convolve(self, xf: Array, alphas: Array, factors: tuple[float, float] = (1, 1)) -> Array:
        """Return all bins. `factors` are κF and κR, with which `xf` and `alphas` were read."""
        log_f, log_r = 2 * np.log(factors)
        logs = log_f**self.terms.log_f * log_r**self.terms.log_r
        return self.by_bin(self.term_values(xf, alphas) * logs)
