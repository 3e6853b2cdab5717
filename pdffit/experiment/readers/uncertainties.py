"""A data file's uncertainties: their sizes, how each acts, and that none counts twice."""

import math
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdffit.errors import InputError, UndecidedError
from pdffit.experiment.dataset import ErrorSource
from pdffit.experiment.readers import spellings, units
from pdffit.experiment.readers.columns import Column
from pdffit.files.cells import Table
from pdffit.files.names import column_key, without_unit
from pdffit.numerics import Array, first_true

_ROUNDING = 0.06
"""How far a printed total may be from the sum of its printed parts."""
_IMPLAUSIBLE = 10


class Uncertainty(NamedTuple):
    column: Column
    shifts: Array
    is_relative: bool
    rounding: Array
    """Half a unit of the last digit that was printed, at each point."""

    @property
    def name(self) -> str:
        return self.column.name

    @property
    def is_sigma(self) -> bool:
        is_plain = len(self.column.places) == 1 and not self.column.declared
        return is_plain and column_key(self.name) in spellings.SIGMA

    @property
    def source(self) -> ErrorSource:
        if (how := self.column.how) is None:
            return ErrorSource(name=self.name)
        usually = not (spellings.says_uncorrelated(self.name) or self.is_sigma)
        correlated = usually if how.correlated is None else how.correlated
        multiplicative = self.is_relative if how.multiplicative is None else how.multiplicative
        statistical = correlated and spellings.is_statistical(self.name)
        return ErrorSource(correlated, multiplicative, how.shared_as, statistical, self.name)


def read_uncertainty(table: Table, column: Column, values: Array, unit: units.Unit) -> Uncertainty:
    """In the `unit` of the `values`. A pair becomes the mean size of its two shifts, with the sign
    of their difference. An empty side counts as zero, and the values stay put."""
    if column.declared:
        return _as_declared(table, column, values)
    is_pair = len(column.places) == 2
    share, factor = _meaning(table, column, unit)
    # A percentage that is correlated scales all values alike, so it follows their signs.
    is_correlated = Uncertainty(column, values, False, values).source.correlated
    base = values if is_correlated else abs(values)
    sides, units_of_digit, is_relative = [], [], False
    for place in column.places:
        numbers = table.numbers(place, "%", blank=0.0 if is_pair else None)
        shares = np.where(np.char.endswith(table.cells(place), "%"), 0.01, share or 0.0)
        if (row := first_true((shares == 1) & (abs(numbers) > 1))) is not None:
            raise UndecidedError(
                f"{table.place(row, place)}: {numbers[row]:g} is above 1, so it may be a share or "
                f"a percentage. End the column's name in [%] if it is the second."
            )
        sizes = np.where(shares > 0, shares * base, factor)
        sides.append(numbers * sizes)
        units_of_digit.append(abs(sizes) * [*map(_last_digit, table.cells(place))])
        is_relative = is_relative or bool(shares.any())
    shifts = sides[0]
    if is_pair:
        shifts = np.where(sides[0] < sides[1], -1, 1) * (abs(sides[0]) + abs(sides[1])) / 2
    sigmas, rounding = units.sigmas_of(column.name), np.mean(units_of_digit, axis=0) / 2
    return Uncertainty(column, shifts / sigmas, is_relative, rounding / sigmas)


def _as_declared(table: Table, column: Column, values: Array) -> Uncertainty:
    """A pair becomes half the difference of its sides, as in xFitter."""
    is_correlated = Uncertainty(column, values, False, values).source.correlated
    percent = 0.01 * (values if is_correlated else abs(values))
    sides, units_of_digit = [], []
    for place in column.places:
        declared = table.declared[place]
        sizes = declared.factor * (percent if declared.is_percent else np.ones(len(values)))
        sides.append(table.numbers(place) * sizes)
        units_of_digit.append(abs(sizes) * [*map(_last_digit, table.cells(place))])
    shifts = sides[0] if len(sides) == 1 else (sides[0] - sides[1]) / 2
    return Uncertainty(column, shifts, declared.is_percent, np.mean(units_of_digit, axis=0) / 2)


def _last_digit(cell: str) -> float:
    found = re.search(r"\d*(?:[.,](\d*))?(?:[eEdD]([-+]?\d{1,2}))?\s*%?$", cell)
    return 10.0 ** (int(found[2] or 0) - len(found[1] or "")) if found and found[0] else 0.0


def _meaning(table: Table, column: Column, of_value: units.Unit) -> tuple[float | None, float]:
    """The share of the value that a 1 in the column is, or else its factor to the value's unit."""
    name, where = column.name, f"{table.path}, column {column.name!r}"
    if re.search(r"(\^\{?2\}?|²|\*\*2)\W*$|^var(iance)?$", without_unit(name).strip().lower()):
        raise InputError(f"{where}: these seem to be variances. Give standard deviations.")
    unit = units.unit_of(name, table.path)
    # HEPData's labels describe a source in words, and its cells carry their own %.
    share = unit.share or (units.share_in_words(name) if len(column.places) == 1 else None)
    if share and of_value.share:
        raise InputError(
            f"{where}: the value is in % too, so these may be percentage points or percentages of "
            "it. For points, remove the unit from the name; for the second, write % in each cell."
        )
    factor = 1.0 if share else units.conversion(unit, of_value)
    if math.isnan(factor):
        raise InputError(
            f"{where}: its unit is not that of the value, [{of_value.base}]. Give both in one unit."
        )
    return share, factor


def quadrature(parts: Sequence[Uncertainty]) -> Array:
    return np.sqrt(np.sum([part.shifts**2 for part in parts], axis=0))


def agree(total: Array, parts: Sequence[Uncertainty], tolerance: float = _ROUNDING) -> bool:
    is_close = abs(abs(total) - quadrature(parts)) <= tolerance * abs(total)
    return bool(parts and is_close.mean() > 0.8)


def agree_as_printed(total: Array, parts: Sequence[Uncertainty], tolerance: float) -> bool:
    """Tell whether at every point, the parts may have been rounded from some with this total."""
    sizes, rounding = (
        abs(np.array([p.shifts for p in parts])),
        np.array([p.rounding for p in parts]),
    )
    low, high = (np.linalg.norm((sizes + side * rounding).clip(min=0), axis=0) for side in (-1, 1))
    return bool(
        parts and ((low * (1 - tolerance) <= total) & (total <= high * (1 + tolerance))).all()
    )


def check_plausible(path: Path, values: Array, unit: units.Unit, found: list[Uncertainty]) -> None:
    """Refuse a column named sigma that seems to be a cross section, and no uncertainty."""
    for each in (each for each in found if each.is_sigma and not each.column.stated):
        has_barns = [
            units.barns(units.unit_of(u.name, path).base) is not None for u in (each, *found)
        ]
        if has_barns[0] and not unit.base and not all(has_barns):
            fault = "has the unit of a cross section, which the value and its other errors lack"
        elif (
            len(values) > 1
            and values.all()
            and (abs(each.shifts) > _IMPLAUSIBLE * abs(values)).all()
        ):
            fault = f"is over {_IMPLAUSIBLE} times the value at every point"
        else:
            continue
        raise UndecidedError(
            f"{path}: the column {each.name!r} {fault}. If it is no uncertainty, say "
            f"`columns: {{{each.name!r}: ignore}}` in the card. If it is one, say `uncertainty`."
        )


def likely_groups(parts: Sequence[Uncertainty]) -> Iterator[list[Uncertainty]]:
    """What a total is commonly the total of: with or without statistics, and normalisations."""
    for without_statistics in (False, True):
        chosen = [p for p in parts if not (without_statistics and spellings.is_statistical(p.name))]
        yield chosen
        yield [part for part in chosen if not spellings.is_normalisation(part.name)]


def without_totals(path: Path, found: list[Uncertainty], notes: list[str]) -> list[Uncertainty]:
    """Drops each total that is seen to be the sum of other columns, and says so in `notes`."""
    kept = list(found)
    for total in sorted(found, key=lambda each: not spellings.is_grand_total(each.name)):
        is_named = spellings.says_total(total.name)
        is_vague = spellings.is_generic(total.name) or column_key(total.name) in ("sys", "syst")
        if total.column.stated or total.column.declared or not (is_named or is_vague):
            continue
        others = [each for each in kept if each is not total]
        leaves = [each for each in others if not spellings.says_total(each.name)]
        groups = (*likely_groups(others), *likely_groups(leaves))
        parts = next(
            (group for group in groups if len(group) > 1 and agree(total.shifts, group)), []
        )
        names = ", ".join(repr(each.name) for each in (parts or others)[:6])
        remedy = (
            f"Say `columns: {{{total.name!r}: ignore}}` in the card, or `uncertainty` to add it."
        )
        if parts and (is_named or spellings.is_generic(total.name)):
            kept = others
            notes.append(f"{total.name!r} is the total of {names}, and is left out. {remedy}")
        elif parts:
            notes.append(f"{total.name!r} is added to {names}, but may be their total. {remedy}")
        elif spellings.is_grand_total(total.name) and any(
            spellings.is_statistical(o.name) for o in others
        ):
            raise UndecidedError(
                f"{path}: {total.name!r} stands beside {names}, which would count them twice, but "
                f"is not their sum in quadrature. Ignore either it or them, as in "
                f"`columns: {{{total.name!r}: ignore}}` in the card."
            )
        elif is_named and [each for each in others if not spellings.is_statistical(each.name)]:
            notes.append(f"{total.name!r} is added to {names}, and may contain some. {remedy}")
    return kept


def check_stated(found: list[Uncertainty], notes: list[str]) -> list[Uncertainty]:
    """Return the columns of which a card must say how they act.

    Whether an uncertainty is correlated matters too much to guess it in silence.
    """
    has_sigma, unsure, undecided = any(each.is_sigma for each in found), [], []
    for each in found:
        if each.column.how or each.column.stated or each.is_sigma:
            continue
        name, is_clear = each.name, spellings.says_uncorrelated(each.name)
        is_whole = spellings.is_generic(name) or spellings.is_grand_total(name)
        if len(each.column.places) == 2:
            if not (is_clear or is_whole):
                unsure.append(name)
        elif has_sigma or not (is_clear or (is_whole and len(found) == 1)):
            undecided.append(each)
    if unsure:
        notes.append(
            f"{', '.join(map(repr, unsure))} taken as uncorrelated. "
            "List them under `systematics` in the card to say how they act."
        )
    return undecided


def must_state(name: str) -> str:
    return (
        f"the column {name!r} looks like an uncertainty, but the card does not say how it acts. "
        f"Add `systematics: {{{name!r}: {{correlated: false}}}}`, or true, to count it besides the "
        f"others; or `columns: {{{name!r}: ignore}}`."
    )
