"""The reference PDF, with which the variations of a table are computed once."""

from dataclasses import dataclass

import numpy as np

from pdffit import locations
from pdffit.numerics import Array
from pdffit.pdf.flavours import EVOLUTION
from pdffit.pdf.partons import AnyPDF, evolution_basis, name_of
from pdffit.pdf.sets import PDF, find_set
from pdffit.qcd.nodes import Nodes
from pdffit.qcd.theory import Evolution


@dataclass(frozen=True)
class Reference:
    """An input of the evolution, interpolated between the nodes just as a table has it."""

    name: str
    nodes: Nodes
    partons: Array
    """x·f at Q0, with the shape (engine.HOPPET_PIDS, nodes)."""

    def __call__(self, x: Array) -> Array:
        return (self.nodes.interpolation(x) @ self.partons.T).T[None]


def reference_for(
    theory: Evolution, nodes: Nodes, pdf: AnyPDF | None = None, isospin: float = 1.0
) -> Reference:
    """By default it is the shipped mean of `global` or, for a lower Q0, that of `dis`.

    A ratio hardly depends on the PDF, so a Q0 that neither set reaches takes the nearest scale.
    """
    scale = theory.q0
    if pdf is None:
        own = PDF(find_set(locations.DATA / "pdffit_global_mean_lowQ"), 0)
        if theory.q0 < own.q_min:
            own = PDF(find_set(locations.DATA / "pdffit_dis_mean_lowQ"), 0)
        pdf, scale = own, min(max(theory.q0, own.q_min), own.q_max)
    members = evolution_basis(pdf, nodes.x, scale)[[*map(EVOLUTION.index, theory.input_flavours)]]
    members[np.isin(theory.input_flavours, ("T3", "V3"))] *= isospin
    return Reference(name_of(pdf), nodes, theory.input_partons()[1:] @ members)
