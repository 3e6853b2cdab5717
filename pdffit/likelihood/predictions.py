"""All of a card's observables as functions of one vector f: x·f of the fitted flavours."""

import copy
from collections.abc import Iterator, Sequence

import numpy as np

from pdffit import limits
from pdffit.errors import InputError
from pdffit.fk.contraction import Contraction
from pdffit.fk.observables import AnyTable, Combination, Observable
from pdffit.fk.table import common_q0, merge_nodes
from pdffit.numerics import Array
from pdffit.pdf.flavours import EVOLUTION, embedding
from pdffit.pdf.partons import AnyPDF, evolution_basis
from pdffit.qcd.ratios import Ratios, alphas_factors

_ALPHAS_STEP = 1e-4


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
        self.has_two_hadrons = any(each.has_two_hadrons for each in self.datasets)
        self._cubic: Array | None = None
        self._factors: Array | float = 1.0
        """What the bins in `datasets` have been multiplied by, to bring them to another αs."""

    def _in_own_units(self, table: Combination, basis: Array) -> Contraction:
        """Divide each bin by its typical size: its value for x·f = (1 − x)³ if nothing cancelled.

        One weight then suits all bins, from the gluon at small x to the sea at large x.
        """
        typical = np.tile((1 - self.x) ** 3, len(self.flavours))
        gradient = Contraction(Observable(table), basis, self.x)(typical).gradient
        sizes = abs(gradient) @ typical / table.hadrons
        scaled = table.scale(1 / np.where(sizes > 0, sizes, 1.0))
        return Contraction(Observable(scaled), basis, self.x)

    def __call__(self, f: Array, alphas: float | None = None) -> Array:
        """Return the predictions for the points of all datasets, at this or at its own αs(MZ)."""
        return self.combine(self.bins(f), alphas)

    def bins(self, f: Array) -> Array:
        """Return the values of the tables' own bins. This is the pass over the tables."""
        return np.concatenate([contraction.bins(f) for contraction in self.datasets])

    def combine(self, bins: Array, alphas: float | None = None) -> Array:
        """Return the predictions for these values of the bins. `alphas` needs `with_variations`."""
        if alphas is not None:
            bins = bins * (self._alphas_factors(alphas) / self._factors)
        with np.errstate(all="ignore"):
            return np.concatenate([each.combine(part) for each, part in self._by_dataset(bins)])

    def with_variations(self, ratios: Ratios) -> "Predictor":
        varied = copy.copy(self)
        varied._cubic = ratios.cubic  # noqa: SLF001
        return varied

    def at_alphas(self, alphas: float) -> "Predictor":
        """Return the predictor whose own αs(MZ) is this one. Positivity tables stay as they are."""
        scaled, factors = copy.copy(self), self._alphas_factors(alphas)
        parts = self._by_dataset(factors / self._factors)
        scaled.datasets = [each.scaled(part) for each, part in parts]
        scaled._factors = factors  # noqa: SLF001
        return scaled

    def alphas_slope(self, bins: Array, alphas: float) -> Array:
        """Return ∂T/∂αs(MZ) at a fixed input PDF."""
        up, down = (self.combine(bins, alphas + step) for step in (_ALPHAS_STEP, -_ALPHAS_STEP))
        return (up - down) / (2 * _ALPHAS_STEP)

    def _alphas_factors(self, alphas: float) -> Array:
        assert self._cubic is not None
        return alphas_factors(self._cubic, alphas)

    def _by_dataset(self, values: Array) -> Iterator[tuple[Contraction, Array]]:
        ends = np.cumsum([contraction.n_bins for contraction in self.datasets])
        return zip(self.datasets, np.split(values, ends[:-1]), strict=True)

    def fitted_part(self, pdf: AnyPDF, x: Array) -> Array:
        """Return a PDF's x·f (flavours, x) at Q0. As in the paper, other flavours are dropped."""
        return evolution_basis(pdf, x, self.q0)[[EVOLUTION.index(f) for f in self.flavours]]

    def of_pdf(self, pdf: AnyPDF, alphas: float | None = None) -> Array:
        return self(self.fitted_part(pdf, self.x).ravel(), alphas)
