"""Observables made of tables.

Factors, cuts, sums and joins are all linear in a table's bins. So every observable is one linear
combination of bins, or one over another, and no table's weights are ever copied.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np
from scipy import sparse

from pdffit.errors import InputError
from pdffit.fk.grid import Grid
from pdffit.fk.packed import PackedTable, pack
from pdffit.fk.table import Bins, FKTable, common_q0
from pdffit.numerics import Array, Indices, Mask

Operation = Literal["join", "sum", "ratio", "asymmetry", "normalised"]
AnyTable = FKTable | PackedTable | Grid


class UsedBins(NamedTuple):
    table: AnyTable
    qcd_factors: Array | None
    """The table's QCD C-factors, for all of its bins. They are in the combination already."""
    bins: Indices


@dataclass(frozen=True)
class Combination:
    tables: tuple[AnyTable, ...]
    matrix: sparse.csr_array
    """(its own bins, the bins of all the tables)."""
    bins: Bins
    qcd_factors: tuple[Array | None, ...]

    @classmethod
    def of(cls, table: AnyTable, qcd_factors: Array | None = None) -> "Combination":
        own = pack(table) if isinstance(table, FKTable) and table.hadrons == 2 else table
        return cls((own,), sparse.eye_array(table.n_bins, format="csr"), table.bins, (qcd_factors,))

    @property
    def name(self) -> str:
        return self.tables[0].name

    @property
    def n_bins(self) -> int:
        return int(self.matrix.shape[0])

    @property
    def hadrons(self) -> int:
        return self.tables[0].hadrons

    @property
    def is_empty(self) -> Mask:
        return abs(self.matrix) @ ~np.concatenate([table.is_empty for table in self.tables]) == 0

    def used_bins(self) -> Iterator[UsedBins]:
        used = np.unique(self.matrix.indices)
        for table, factors in zip(self.tables, self.qcd_factors, strict=True):
            yield UsedBins(table, factors, used[(used >= 0) & (used < table.n_bins)])
            used = used - table.n_bins

    def select(self, rows: Indices) -> "Combination":
        return replace(self, matrix=self.matrix[rows], bins=self.bins.select(rows))

    def scale(self, factors: Array | float) -> "Combination":
        """Multiply all bins by one factor, or each by its own."""
        diagonal = sparse.diags_array(np.broadcast_to(factors, self.n_bins).astype(float))
        return replace(self, matrix=sparse.csr_array(diagonal @ self.matrix))

    def shifted(self, count: int) -> "Combination":
        """With `count` empty bins in front."""
        gap = sparse.csr_array((count, self.matrix.shape[1]))
        matrix = sparse.vstack([gap, self.matrix], format="csr")
        return replace(self, matrix=matrix, bins=_joined([Bins.numbered(count), self.bins]))

    def times_widths(self) -> "Combination":
        """Return the integral over each bin."""
        widths = self._widths("multiplied by them. Use the PineAPPL table, or a C-factor file")
        return replace(self.scale(widths), bins=replace(self.bins, widths=np.ones(self.n_bins)))

    def total(self) -> "Combination":
        """Return one bin, with the integral of the distribution."""
        widths = self._widths(
            "`normalised`. Use the PineAPPL table, or `operation: ratio` with a table of the total"
        )
        return replace(
            self, matrix=sparse.csr_array(widths[None]) @ self.matrix, bins=Bins.numbered(1)
        )

    def _widths(self, remedy: str) -> Array:
        if np.isnan(self.bins.widths).any():
            raise InputError(
                f"{self.name} does not say how wide its bins are, so it cannot be {remedy}."
            )
        return self.bins.widths


def join(parts: Sequence[Combination]) -> Combination:
    """The bins of one after those of the other."""
    matrix = sparse.csr_array(sparse.block_diag([part.matrix for part in parts]))
    return Combination(
        _tables(parts), matrix, _joined([part.bins for part in parts]), _factors(parts)
    )


def add(parts: Sequence[Combination]) -> Combination:
    """The sum, bin by bin."""
    tables = _tables(parts)
    for part in parts[1:]:
        _check_same_bins(parts[0], part)
    matrix = sparse.hstack([part.matrix for part in parts], format="csr")
    return Combination(tables, matrix, parts[0].bins, _factors(parts))


def _joined(parts: Sequence[Bins]) -> Bins:
    widths = np.concatenate([part.widths for part in parts])
    if len({part.labels for part in parts}) > 1:
        return replace(Bins.numbered(widths.size), widths=widths)
    return Bins(np.concatenate([part.limits for part in parts]), parts[0].labels, widths)


def _tables(parts: Sequence[Combination]) -> tuple[AnyTable, ...]:
    tables = tuple(table for part in parts for table in part.tables)
    common_q0(tables)
    if len({table.hadrons for table in tables}) > 1:
        names = ", ".join(table.name for table in tables)
        raise InputError(f"{names}: tables for one and two hadrons cannot be added or joined.")
    return tables


def _factors(parts: Sequence[Combination]) -> tuple[Array | None, ...]:
    return tuple(factors for part in parts for factors in part.qcd_factors)


def _check_same_bins(first: Combination, second: Combination) -> None:
    remedy = "Tables that are combined bin by bin need the same bins: check their names and order."
    if first.n_bins != second.n_bins:
        raise InputError(
            f"{first.name} has {first.n_bins} bins and {second.name} has {second.n_bins}. {remedy}"
        )


@dataclass(frozen=True)
class Observable:
    numerator: Combination
    denominator: Combination | None = None

    @property
    def parts(self) -> list[Combination]:
        return [self.numerator] + ([self.denominator] if self.denominator else [])

    @property
    def tables(self) -> list[AnyTable]:
        return [table for part in self.parts for table in part.tables]

    @property
    def is_linear(self) -> bool:
        return self.denominator is None and self.numerator.hadrons == 1

    def used_bins(self) -> list[UsedBins]:
        return [used for part in self.parts for used in part.used_bins()]

    def select(self, rows: Indices) -> "Observable":
        return Observable(*(part.select(rows) for part in self.parts))


def evolving_tables(observables: Sequence[Observable]) -> list[AnyTable]:
    """Return the tables that hold an evolution from Q0, which are all but the grids."""
    return [table for each in observables for table in each.tables if not isinstance(table, Grid)]


def combine(operation: Operation, tables: Sequence[Combination | AnyTable]) -> Observable:
    """The observable that `operation` makes of the tables.

    ratio: a/b, where b may have a single bin; of 2n tables, the first n summed over the rest.
    asymmetry: (a − b)/(a + b). normalised: a over its own integral, or over that of b.
    """
    operands = [each if isinstance(each, Combination) else Combination.of(each) for each in tables]
    half = len(operands) // 2
    match operation, operands:
        case "join", _:
            return Observable(join(operands))
        case "sum", _:
            return Observable(add(operands))
        case "ratio", _ if len(operands) == 2 * half:
            return _ratio(add(operands[:half]), add(operands[half:]))
        case "asymmetry", [first, second]:
            return _ratio(add([first, second.scale(-1.0)]), add(operands))
        case "normalised", [_] | [_, _]:
            return _ratio(operands[0], operands[-1].total())
    names = ", ".join(operand.name for operand in operands)
    raise InputError(f"{names}: the operation '{operation}' takes two tables. Check the list.")


def _ratio(numerator: Combination, denominator: Combination) -> Observable:
    common_q0([*numerator.tables, *denominator.tables])
    # NNPDF stores some totals as a first bin followed by empty ones.
    if np.array_equal(np.flatnonzero(~denominator.is_empty), [0]):
        first = denominator.select(np.zeros(numerator.n_bins, dtype=np.intp))
        denominator = replace(first, bins=numerator.bins)
    _check_same_bins(numerator, denominator)
    return Observable(numerator, denominator)
