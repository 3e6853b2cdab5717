"""All of a card's observables as functions of one vector f: x·f of the fitted flavours."""

from collections.abc import Sequence

import numpy as np

from pdffit import limits
from pdffit.errors import InputError
from pdffit.fk.contraction import Contraction
from pdffit.fk.observables import AnyTable, Combination, Observable
from pdffit.fk.table import common_q0, merge_nodes
from pdffit.numerics import Array
from pdffit.pdf.flavours import EVOLUTION, embedding
from pdffit.pdf.partons import AnyPDF, evolution_basis


class Predictor:
    """f runs over the flavours and, within each, over the nodes `x` of all tables together.

    `basis` (evolution basis, flavours) says how the other flavours follow these.
    """

    def __init__(
        self,
        observables: Sequence[Observable],
        positive: Sequence[AnyTable],
        flavours: Sequence[str],
        basis: Array | None = None,
    ) -> None:
        tables = [*(table for each in observables for table in each.tables), *positive]
        self.q0 = common_q0(tables)
        self.flavours = tuple(flavours)
        x = merge_nodes([table.used_nodes for table in tables])
        self.x = x[x < 1 - 1e-10]  # The model vanishes at x = 1.
        self.size = len(flavours) * self.x.size
        limits.check(self.x.size, 3 * limits.NODES, "different nodes", "The card's tables")
        bins = sum(part.n_bins for each in observables for part in each.parts)
        bins += sum(table.n_bins for table in positive)
        limits.check(bins * self.size, limits.MATRIX_ENTRIES, "table entries", "The card's tables")

        basis = embedding(flavours) if basis is None else basis
        seen = basis[[EVOLUTION.index(name) for table in tables for name in table.flavours]]
        if not seen.any():
            raise InputError(
                f"No table depends on {', '.join(flavours)}. Under model.flavours, list some of "
                f"{', '.join(tables[0].flavours)}."
            )
        self.datasets = [Contraction(each, basis, self.x) for each in observables]
        self.positive = [self._in_own_units(Combination.of(table), basis) for table in positive]

    def _in_own_units(self, table: Combination, basis: Array) -> Contraction:
        """Divide each bin by its typical size: its value for x·f = (1 − x)³ if nothing cancelled.

        One weight then suits all bins, from the gluon at small x to the sea at large x.
        """
        typical = np.tile((1 - self.x) ** 3, len(self.flavours))
        gradient = Contraction(Observable(table), basis, self.x)(typical).gradient
        sizes = abs(gradient) @ typical / table.hadrons
        scaled = table.scale(1 / np.where(sizes > 0, sizes, 1.0))
        return Contraction(Observable(scaled), basis, self.x)

    def __call__(self, f: Array) -> Array:
        """Return the predictions for the points of all datasets."""
        with np.errstate(all="ignore"):
            return np.concatenate([contraction(f).values for contraction in self.datasets])

    def fitted_part(self, pdf: AnyPDF, x: Array) -> Array:
        """Return a PDF's x·f (flavours, x) at Q0. As in the paper, other flavours are dropped."""
        return evolution_basis(pdf, x, self.q0)[[EVOLUTION.index(f) for f in self.flavours]]

    def of_pdf(self, pdf: AnyPDF) -> Array:
        return self(self.fitted_part(pdf, self.x).ravel())
