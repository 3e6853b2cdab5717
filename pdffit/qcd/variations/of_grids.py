"""The variations of a table that is evolved from a PineAPPL grid.

The logarithms that a grid may store are not used. Many grids lack them, and some have a wrong sign.
"""

import functools
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pdffit.fk.pineappl_format import guarded
from pdffit.fk.table import locate, merge_nodes
from pdffit.fk.variations import N_ORDERS, Variations
from pdffit.numerics import Array
from pdffit.pdf.flavours import TO_EVOLUTION
from pdffit.pdf.partons import AnyPDF
from pdffit.qcd import engine
from pdffit.qcd.grids.lattice import KinematicRange, Lattice
from pdffit.qcd.grids.parton_grid import Choices, PartonGrid, Slice
from pdffit.qcd.nodes import Nodes
from pdffit.qcd.theory import Theory
from pdffit.qcd.variations.evolution import reference_for, variations_from, vary


@dataclass(frozen=True)
class VariedPartons:
    """The reference PDF in each evolution of `varied_evolution`, tabulated for any grid."""

    theory: Theory
    name: str
    lattice: Lattice
    xf: Array
    """x·f, with the shape (Q, evolutions, evolution basis, x)."""
    couplings: Array
    """The couplings, with the shape (Q, evolutions)."""


def varied_partons(
    theory: Theory, reach: KinematicRange, pdf: AnyPDF | None, workers: int | None
) -> VariedPartons:
    lattice = Lattice.covering(theory, reach)
    reference = reference_for(theory, Nodes.covering(reach.x_min, theory.x_step), pdf)
    found = vary(
        theory, reference, engine.EvaluationPoints(partons=lattice.points), lattice.q, workers
    )
    partons = found.partons.reshape(
        -1, lattice.q.size, lattice.nodes.count, len(engine.HOPPET_PIDS)
    )
    xf = np.ascontiguousarray((partons @ TO_EVOLUTION[:, 1:].T).transpose(1, 0, 3, 2))
    return VariedPartons(theory, reference.name, lattice, xf, found.couplings.T)


def vary_grid(shared: tuple[VariedPartons, Choices], path: Path) -> Variations:
    """Run this in a child process."""
    partons, choices = shared
    with guarded(path):
        return _variations(PartonGrid(path, partons.theory, choices), partons)


def _variations(grid: PartonGrid, partons: VariedPartons) -> Variations:
    theory, n_bins, n_evolutions = partons.theory, grid.bins.widths.size, partons.couplings.shape[1]
    coupling = functools.cache(lambda q: partons.lattice.weights(q) @ partons.couplings)
    values, couplings = np.zeros((n_evolutions, N_ORDERS, n_bins)), np.zeros((n_evolutions, n_bins))
    scales, highest = np.full(n_bins, theory.q0), 0
    for bin_, width in enumerate(grid.bins.widths):
        if not (slices := grid.slices(bin_)):
            continue
        powers = np.array([each.alphas_power for each in slices])
        orders, alphas = (
            (powers - grid.born).clip(min=0),
            np.array([coupling(s.renormalisation) for s in slices]),
        )
        bare = _without_couplings(grid, slices, partons) / width
        for order in np.unique(orders):
            values[:, order, bin_] = (bare * alphas ** powers[:, None])[orders == order].sum(axis=0)
        couplings[:, bin_] = _effective_coupling(bare[:, 0], alphas, powers, grid.born + 1)
        logs = np.log([each.renormalisation for each in slices])
        scales[bin_] = np.exp(np.average(logs, weights=abs(bare[:, 0]) + 1e-300))
        highest = max(highest, int(orders.max()))
    return variations_from(values, couplings, scales, theory, grid.born, highest, partons.name)


def _without_couplings(grid: PartonGrid, slices: list[Slice], partons: VariedPartons) -> Array:
    """Convolve each slice with the PDFs of all evolutions, as if αs were 1."""
    x = merge_nodes([axis for each in slices for axis in each.axes])
    to_densities = partons.lattice.to_densities(x).T

    @functools.cache
    def densities(q: float) -> Array:
        weights = partons.lattice.weights(q)
        used = np.flatnonzero(weights)
        return np.tensordot(weights[used], partons.xf[used], 1) @ to_densities

    rows = []
    for each in slices:
        first, *second = (densities(each.factorisation)[..., locate(x, axis)] for axis in each.axes)
        partial = np.tensordot(first, each.weights, 1)
        if second:
            rows.append((partial * (grid.couplings[each.channel] @ second[0])).sum(axis=(1, 2)))
        else:
            rows.append(partial @ grid.couplings[each.channel])
    return np.array(rows)


def _effective_coupling(bare: Array, alphas: Array, powers: Array, nlo_power: int) -> Array:
    """Return the one αs that stands for the several scales of a bin, in each evolution.

    It is the one that gives σ₁. Where that term is missing, or cancels between the scales so that
    no αs in their range gives it, it is the mean that is weighted by the sizes of all terms.
    """
    mean = np.average(alphas, axis=0, weights=abs(bare) + 1e-300)
    nlo = powers == nlo_power
    with np.errstate(all="ignore"):
        found = (bare[nlo] @ alphas[nlo] ** nlo_power / bare[nlo].sum()) ** (1 / nlo_power)
    is_sound = ((alphas.min(axis=0) <= found) & (found <= alphas.max(axis=0))).all()
    return found if is_sound else mean
