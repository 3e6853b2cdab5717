"""Build tables of e⁺e⁻ → h + X at LO or NLO, with massless quarks and both scales at √s.

With a = αs/4π, the Born cross sections σ_q, and sums over the tagged quarks,

    dσ/dz = Σ σ_q [D_q⁺ + a(Cq ⊗ D_q⁺ + Cg ⊗ D_g)]        σ = (1 + 4a) Σ σ_q
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from pdffit import limits
from pdffit.fk.table import Bins, FKTable
from pdffit.numerics import Array
from pdffit.pdf.flavours import GLUON
from pdffit.qcd import engine
from pdffit.qcd.annihilation import coefficients
from pdffit.qcd.annihilation.electroweak import QUARKS, born_cross_sections
from pdffit.qcd.annihilation.kinematics import quadrature
from pdffit.qcd.annihilation.spectrum import Spectrum, checked_bins, edges_of
from pdffit.qcd.dis.build import nodes_for
from pdffit.qcd.dis.convolution import Convolution
from pdffit.qcd.nodes import Nodes
from pdffit.qcd.theory import Theory

_FINE_STEP = 0.2
"""The distance between the nodes on which the evolved functions are convolved."""
_USUAL_Z, _USUAL_SQRTS = 3e-3, 250.0
"""The reach of the pass that tables share. A pion at rest has z = 0.0031 at the Z."""


@dataclass(frozen=True, eq=False)
class Spectra:
    """z·dσ/dz of each quark at some energies, from one pass of HOPPET.

    HOPPET's grids depend on the reach alone, so no table depends on the others' energies.
    """

    theory: Theory
    energies: Array
    workers: int | None
    z_min: float = _USUAL_Z
    sqrts_max: float = _USUAL_SQRTS

    @classmethod
    def shared(cls, theory: Theory, sqrts: Array, workers: int | None) -> "Spectra":
        """Prepare for those energies that are within the usual reach. Nothing is computed yet."""
        is_usual = (sqrts >= theory.q0 * (1 - 1e-9)) & (sqrts <= _USUAL_SQRTS)
        return cls(theory, np.unique(sqrts[is_usual]), workers)

    def reaching(self, z_min: float, sqrts: Array) -> "Spectra":
        """Return these spectra, or others if a table lies beyond them."""
        if z_min >= self.z_min and np.isin(sqrts, self.energies).all():
            return self
        reach = min(z_min, self.z_min), max(sqrts.max(), self.sqrts_max)
        return Spectra(self.theory, np.unique(sqrts), self.workers, *reach)

    @cached_property
    def fine(self) -> Nodes:
        return Nodes.covering(self.z_min, _FINE_STEP)

    @cached_property
    def nodes(self) -> Nodes:
        return Nodes.covering(self.z_min, self.theory.x_step)

    @cached_property
    def a_s(self) -> Array:
        """αs/4π at each energy, or zero at LO."""
        alphas = engine.strong_coupling(self.theory, np.append(self.energies, self.sqrts_max))
        return alphas[:-1] / (4 * np.pi) * (self.theory.loops > 1)

    @cached_property
    def of_quarks(self) -> Array:
        """z·(dσ_q/dz)/σ_q, as (energies, QUARKS, fine nodes, input flavours × nodes)."""
        partons, fine = self._evolved(), self.fine.x
        column = engine.HOPPET_PIDS.index
        pids = range(1, len(QUARKS) + 1)
        sums = np.stack([partons[:, :, column(q)] + partons[:, :, column(-q)] for q in pids], 1)
        convolution = Convolution(self.fine, fine)
        of_gluon = convolution(coefficients.GLUON) @ partons[:, None, :, column(GLUON)]
        corrections = convolution(coefficients.QUARK) @ sums + of_gluon
        return sums + self.a_s[:, None, None, None] * corrections

    def _evolved(self) -> Array:
        """Return z·D, as (energies, fine nodes, HOPPET_PIDS, input flavours × nodes)."""
        fine, count = self.fine.x, self.energies.size
        inputs = len(self.theory.input_flavours) * self.nodes.count
        size = count * fine.size * len(engine.HOPPET_PIDS) * inputs
        limits.check(size, limits.MATRIX_ENTRIES, "evolved values", f"A table at {count} energies")
        at = np.column_stack([np.tile(fine, count), np.repeat(self.energies, fine.size)])
        wanted = engine.EvaluationPoints(partons=np.vstack([at, [fine[0], self.sqrts_max]]))
        values = engine.basis_response(self.theory, self.nodes, wanted, self.workers)
        return values[: -len(engine.HOPPET_PIDS)].reshape(count, fine.size, -1, inputs)


def annihilation_table(
    spectrum: Spectrum,
    points: Mapping[str, Array],
    place: Callable[[int], str],
    skip_below_q0: bool,
    spectra: Spectra,
) -> FKTable:
    """Build a table with one bin for each of the points."""
    theory, variable, edges = spectra.theory, spectrum.variable, edges_of(points)
    kept = checked_bins(theory, spectrum, points, place, skip_below_q0)
    sqrts = points["sqrts"][kept]
    z, dz = quadrature(variable, edges[:, kept], sqrts, spectrum.hadron)
    nodes = nodes_for(theory, z.min(axis=1), place)
    spectra = spectra.reaching(z.min(), sqrts)
    starts = np.arange(0, z.size + 1, z.shape[1])
    sum_over_bins = sparse.csr_array(((dz / z).ravel(), np.arange(z.size), starts))
    in_bins = (sum_over_bins @ spectra.fine.interpolation(z.ravel())).toarray()

    weights = np.zeros((kept.size, len(theory.input_flavours), nodes.count))
    # The table has fewer nodes than the shared pass, and extrapolates to the others.
    to_own_nodes = nodes.interpolation(spectra.nodes.x).toarray()
    for energy in np.unique(sqrts):
        found = in_bins[sqrts == energy] @ _tagged(spectrum, spectra, energy)
        rows = np.flatnonzero(kept)[sqrts == energy]
        weights[rows] = found.reshape(rows.size, -1, spectra.nodes.count) @ to_own_nodes

    width = np.ptp(edges, axis=0)
    bounds = np.stack([np.tile(points["sqrts"], (2, 1)).T, edges.T], axis=1)
    bins = Bins(bounds, ("sqrts", variable), np.where(width > 0, width, 1.0))
    marked = theory.model_copy(update={"hadron": spectrum.hadron})
    unit = (
        {"y_unit": "nb/GeV" if variable == "p" else "nb"} if spectrum.observable == "dsigma" else {}
    )
    return engine.as_table(weights, marked, nodes, bins, **spectrum._asdict(), **unit)


def _tagged(spectrum: Spectrum, spectra: Spectra, energy: float) -> Array:
    """Return z times the observable in z, as (fine nodes, input flavours × nodes)."""
    index = np.searchsorted(spectra.energies, energy)
    is_tagged = [quark in spectrum.tag for quark in QUARKS]
    born = born_cross_sections(spectra.theory, np.array([energy]))[0] * is_tagged
    if spectrum.observable == "multiplicity":
        born /= born.sum() * (1 + coefficients.TOTAL * spectra.a_s[index])
    return np.tensordot(born, spectra.of_quarks[index], 1)
