"""All of a card's observables as functions of one vector f: x·f of the fitted flavours."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pdffit import limits
from pdffit.errors import InputError
from pdffit.fk.contraction import Contraction
from pdffit.fk.observables import AnyTable, Combination, Observable
from pdffit.fk.table import common_q0, merge_nodes
from pdffit.likelihood.parameters import USUAL_VALUES, LinearParameter, TheoryParameter, Values
from pdffit.numerics import Array
from pdffit.pdf.flavours import EVOLUTION, embedding
from pdffit.pdf.partons import AnyPDF, evolution_basis


@dataclass(frozen=True)
class Predictor:
    """f runs over the flavours and, within each, over the nodes `x` of all tables together.

    A theory parameter has its own `value` wherever the `values` of a call do not name it.
    """

    q0: float
    flavours: tuple[str, ...]
    x: Array
    datasets: list[Contraction]
    positive: list[Contraction]
    parameters: Sequence[TheoryParameter] = ()
    needed: tuple[str, ...] = ()
    """The `flavours` on which the datasets depend."""
    files: frozenset[str] = frozenset()
    """The names of the datasets' tables."""

    @property
    def size(self) -> int:
        return len(self.flavours) * self.x.size

    @property
    def has_two_hadrons(self) -> bool:
        return any(each.has_two_hadrons for each in self.datasets)

    @property
    def fitted_parameters(self) -> list[TheoryParameter]:
        return [parameter for parameter in self.parameters if parameter.width is not None]

    def __call__(self, f: Array, values: Values = USUAL_VALUES) -> Array:
        """Return the predictions for the points of all datasets."""
        return self.combine(self.bins(f), values)

    def bins(self, f: Array) -> Array:
        """Return the values of the tables' own bins, from one pass over the tables."""
        return np.concatenate([contraction.bins(f) for contraction in self.datasets])

    def combine(self, bins: Array, values: Values = USUAL_VALUES) -> Array:
        """Return the predictions for these values of the bins."""
        parts = self._by_dataset(bins * self._factors(values))
        with np.errstate(all="ignore"):
            predictions = np.concatenate([each.combine(part) for each, part in parts])
        return self.changed(predictions, values)

    def changed(self, predictions: Array, values: Values) -> Array:
        """Apply the parameters that act on the points, to predictions without them."""
        return predictions * (1 + sum(each.change(value) for each, value in self._set(values)))

    def fixed_at(self, values: Values) -> "Predictor":
        """Return a predictor with no parameters, whose tables are scaled to these values.

        Positivity tables stay as they are.
        """
        datasets = self.datasets
        if isinstance(factors := self._factors(values), np.ndarray):
            datasets = [each.scaled(part) for each, part in self._by_dataset(factors)]
        return replace(self, datasets=datasets, parameters=())

    def linearised(self, bins: Array, centres: Values = USUAL_VALUES) -> list[LinearParameter]:
        """Return the fitted parameters with their slopes, for these values of the bins."""
        found = []
        for each, centre in self._set(centres):
            if each.width is not None:
                up, down = (
                    self.combine(bins, {**centres, each.name: centre + step})
                    for step in (each.step, -each.step)
                )
                slope = (up - down) / (2 * each.step)
                found.append(LinearParameter(each.name, each.source, centre, each.width, slope))
        return found

    def widened(self, linear: Sequence[LinearParameter], tolerance: float) -> list[LinearParameter]:
        """Widen each prior that stands for a flat one with the errors, so that it stays flat."""
        return [
            own._replace(width=each.width * tolerance)
            if each.has_flat_prior and each.width
            else own
            for each, own in zip(self.fitted_parameters, linear, strict=True)
        ]

    def _set(self, values: Values) -> list[tuple[TheoryParameter, float]]:
        pairs = ((each, values.get(each.name, each.value)) for each in self.parameters)
        return [(each, value) for each, value in pairs if value is not None]

    def _factors(self, values: Values) -> Array | float:
        return math.prod((each.factors(value) for each, value in self._set(values)), start=1.0)

    def _by_dataset(self, values: Array) -> Iterator[tuple[Contraction, Array]]:
        ends = np.cumsum([contraction.n_bins for contraction in self.datasets])
        return zip(self.datasets, np.split(values, ends[:-1]), strict=True)

    @property
    def rows(self) -> list[int]:
        """The places of the `flavours` in the evolution basis."""
        return [*map(EVOLUTION.index, self.flavours)]

    def fitted_part(self, pdf: AnyPDF, x: Array) -> Array:
        """Return a PDF's x·f (flavours, x) at Q0. As in the paper, other flavours are dropped."""
        return evolution_basis(pdf, x, self.q0, self.needed)[self.rows]

    def of_basis(self, xf: Array, values: Values = USUAL_VALUES) -> Array:
        """Return the predictions for x·f with the shape (evolution basis, nodes)."""
        return self(xf[self.rows].ravel(), values)

    def of_pdf(self, pdf: AnyPDF, values: Values = USUAL_VALUES) -> Array:
        xf = evolution_basis(pdf, self.x, self.q0, self.needed, self.of_basis)
        return self.of_basis(xf, values)


def predictor_of(
    observables: Sequence[Observable],
    positive: Sequence[AnyTable] = (),
    flavours: Sequence[str] = EVOLUTION,
    basis: Array | None = None,
    parameters: Sequence[TheoryParameter] = (),
    rescale: bool = True,
) -> Predictor:
    """`basis` (evolution basis, flavours) says how the other flavours follow these.

    Without `rescale`, the `positive` tables are in units that mean something already.
    """
    tables = [*(table for each in observables for table in each.tables), *positive]
    q0, x = common_q0(tables), merge_nodes([table.used_nodes for table in tables])
    x = x[x < 1 - 1e-10]  # The model vanishes at x = 1.
    limits.check(x.size, 3 * limits.NODES, "different nodes", "The card's tables")
    bins = sum(part.n_bins for each in observables for part in each.parts)
    entries = (bins + sum(table.n_bins for table in positive)) * len(flavours) * x.size
    limits.check(entries, limits.MATRIX_ENTRIES, "table entries", "The card's tables")

    basis = embedding(flavours) if basis is None else basis
    seen = basis[[EVOLUTION.index(name) for table in tables for name in table.flavours]]
    if not seen.any():
        raise InputError(
            f"No table depends on {', '.join(flavours)}. Under model.flavours, list some of "
            f"{', '.join(tables[0].flavours)}."
        )
    datasets = [Contraction(each, basis, x) for each in observables]
    bounds = [
        _in_own_units(each, basis, x) if rescale else Contraction(Observable(each), basis, x)
        for each in map(Combination.of, positive)
    ]
    own = [table for each in observables for table in each.tables]
    used = [EVOLUTION.index(name) for table in own for name in table.flavours]
    needed = tuple(name for k, name in enumerate(flavours) if basis[used, k].any())
    files = frozenset(table.origin.name if table.origin else table.name for table in own)
    return Predictor(q0, tuple(flavours), x, datasets, bounds, parameters, needed, files)


def _in_own_units(table: Combination, basis: Array, x: Array) -> Contraction:
    """Divide each bin by its typical size: its value for x·f = (1 − x)³ if nothing cancelled.

    One weight then suits all bins, from the gluon at small x to the sea at large x.
    """
    typical = np.tile((1 - x) ** 3, basis.shape[1])
    gradient = Contraction(Observable(table), basis, x)(typical).gradient
    sizes = abs(gradient) @ typical / table.hadrons
    return Contraction(Observable(table.scale(1 / np.where(sizes > 0, sizes, 1.0))), basis, x)
