"""The one place where each column of a data table gets its role."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise
from typing import Annotated, Literal, NamedTuple

import pydantic

from pdffit.errors import InputError, UndecidedError, choices, warn
from pdffit.experiment.readers import patterns, spellings
from pdffit.files.cards import Schema
from pdffit.files.cells import DASHES, FAILED_FORMULAS, Declaration, Role, Table
from pdffit.files.names import column_key, without_unit

Stated = Literal["value", "uncertainty", "matrix", "kinematics", "x", "q2", "y", "ignore"]
"""What a card can say of a column. A `matrix` column is an uncertainty that the matrix holds."""


class Systematic(Schema):
    """What a run card says about one column of uncertainties."""

    correlated: bool | None = None
    """By default true, unless the name says that it is statistical or uncorrelated."""
    multiplicative: bool | None = None
    """By default, true for a column of percentages."""
    shared_as: Annotated[str, pydantic.Field(min_length=1)] | None = None


@dataclass(frozen=True)
class Statements:
    """All that a card says about a data file."""

    systematics: Mapping[str, Systematic] = field(default_factory=dict)
    columns: Mapping[str, Stated] = field(default_factory=dict)
    quantity: tuple[str, ...] = ()
    exclude: tuple[int, ...] = ()
    """The points that are not fitted, and that a covariance matrix may therefore lack."""

    def role(self, *names: str) -> Stated | None:
        return next((role for key, role in self.columns.items() if _is_among(key, names)), None)

    def systematic(self, *names: str) -> Systematic | None:
        return next(filter(None, map(self._systematics.get, map(column_key, names))), None)

    @cached_property
    def _systematics(self) -> dict[str, Systematic]:
        named = (item for item in self.systematics.items() if not patterns.has_wildcard(item[0]))
        return {column_key(key): how for key, how in [*named][::-1]}

    def by_wildcard(self, table: Table, names: tuple[str, ...], is_open: bool) -> Systematic | None:
        """Return what the keys with a wildcard say of a column, whose own name is the first.

        Patterns hold only if the column `is_open` to them, and the longest wins. A key that spells
        the column's name, as names are compared, holds in any case.
        """
        keys = [key for key in self.systematics if patterns.has_wildcard(key)]
        if not keys:
            return None
        wild, name = patterns.patterns_among(keys, table.header), names[0]
        spelled = [key for key in keys if column_key(key) and _is_among(key, names)]
        if literal := [key for key in spelled if key not in wild]:
            return self.systematics[literal[0]]
        found = [key for key in wild if key in spelled or (is_open and patterns.matches(key, name))]
        if not found:
            return None
        key, *others = sorted(found, key=patterns.length, reverse=True)
        how = self.systematics[key]
        for other in others:
            if patterns.length(other) == patterns.length(key) and self.systematics[other] != how:
                raise InputError(
                    f"{table.path}: the patterns {key!r} and {other!r} of `systematics` both match "
                    f"{name!r}, and differ. List that column by its name."
                )
        if how.shared_as and "*" not in how.shared_as and key not in spelled:
            raise InputError(
                f"{table.path}: `shared_as: {how.shared_as}` would make one source of all the "
                f"columns {key!r}. Write `shared_as: '{how.shared_as}_*'`, where * stands for each "
                "column's name, or list the columns by name."
            )
        is_apart = spellings.is_statistical(name) or spellings.says_uncorrelated(name)
        if how.correlated and is_apart and not patterns.length(key):
            warn(
                f"{table.path}: the pattern {key!r} of `systematics` makes {name!r} fully "
                "correlated. Narrow the pattern, or list that column by its name."
            )
        shared_as = how.shared_as and how.shared_as.replace("*", without_unit(name).strip())
        return how.model_copy(update={"shared_as": shared_as})

    def is_header(self, names: list[str]) -> bool:
        named = any(column_key(n) in spellings.VALUE or self.role(n) == "value" for n in names)
        return named or bool(pairs_in(names))


def _is_among(key: str, names: tuple[str, ...]) -> bool:
    return column_key(key) in map(column_key, names)


class Column(NamedTuple):
    name: str
    places: tuple[int, ...]
    """In the table: one, or the two sides of an uncertainty, up first."""
    role: Role
    stated: Stated | None = None
    how: Systematic | None = None
    is_guess: bool = False
    """For numbers under a name that says nothing."""
    declared: Declaration | None = None


def pairs_in(header: list[str], independent: int | None = None) -> dict[tuple[int, int], str]:
    """Return the places, up first, and the label of each asymmetric uncertainty.

    LOW and HIGH are the edges of a bin, whatever its name, if the measurement comes after them.
    """
    pairs = _opposite_sides(header)
    if independent is None:
        independent = max(_bin_edges(header, pairs), default=-1) + 1
    return {places: label for places, label in pairs.items() if min(places) >= independent}


def _bin_edges(header: list[str], pairs: Iterable[tuple[int, int]]) -> Iterator[int]:
    """Yield the place of each HIGH that follows its LOW and stands before the measurement."""
    named = [i for i, name in enumerate(header) if column_key(name) in spellings.VALUE]
    signed = [min(places) for places in pairs if not spellings.edge_of(header[places[0]])]
    for high, low in pairs:
        if high == low + 1 and spellings.edge_of(header[low]) and spellings.edge_of(header[high]):
            between = header[high + 1 : min(signed, default=0)]
            has_value = any(not _is_lone_error(name, Statements()) for name in between)
            if high < named[0] if named else has_value:
                yield high


def _opposite_sides(header: list[str]) -> dict[tuple[int, int], str]:
    pairs: dict[tuple[int, int], str] = {}
    for index, (first, second) in enumerate(pairwise(map(spellings.side_of, header))):
        is_free = (index - 1, index) not in pairs and (index, index - 1) not in pairs
        if (
            is_free
            and first
            and second
            and first.sign != second.sign
            and _is_among(first.label, (second.label,))
        ):
            label = (
                f"{first.label} {len(pairs) + 1}" if first.label in pairs.values() else first.label
            )
            pairs[(index, index + 1) if first.sign == "+" else (index + 1, index)] = label
    return pairs


def value_columns(table: Table, statements: Statements) -> list[int]:
    """As the card says; or else by name; or else, as HEPData has it, before each run of errors."""
    stated = [statements.role(name) for name in table.header]
    found = [index for index, role in enumerate(stated) if role == "value"]
    if not found and table.independent is not None:
        return [table.independent]
    by_name = (i for i, name in enumerate(table.header) if column_key(name) in spellings.VALUE)
    found = found or [index for index in by_name if stated[index] is None]
    if len(found) > 1:
        raise _same_meaning(table, found)
    paired = {place for places in pairs_in(table.header, table.independent) for place in places}
    for start in sorted(place for place in paired if place - 1 not in paired) if not found else ():
        # An uncertainty with one column, such as `stat`, may stand before the first pair.
        before = start - 1
        while before > 0 and _is_passed_over(table, table.header[before], statements):
            before -= 1
        if before >= 0 and before not in paired:
            found.append(before)
    return found


def _is_passed_over(table: Table, name: str, statements: Statements) -> bool:
    """Tell whether a column before a pair is an uncertainty. A pattern alone does not settle it."""
    is_open = spellings.looks_like_an_error(name) and column_key(name) not in spellings.SIGMA
    if _is_lone_error(name, statements) or statements.by_wildcard(table, (name,), is_open):
        return True
    for key in patterns.patterns_among(statements.systematics, table.header):
        if patterns.length(key) and patterns.matches(key, name):
            raise UndecidedError(
                f"{table.path}: {name!r} stands where the measurement would, but matches {key!r} "
                "of `systematics`. Name the measurement, as in `columns: {F2: value}`."
            )
    return False


def _is_lone_error(name: str, statements: Statements) -> bool:
    is_plain = spellings.is_statistical(name) or column_key(name) in ("sys", "syst", "error", "err")
    return is_plain or statements.role(name) is not None or statements.systematic(name) is not None


def assign_roles(table: Table, statements: Statements, value: int | None) -> list[Column]:
    """`value` is the place of the measurement, if there is one."""
    found = _declared_pairs(table) if table.declared else pairs_in(table.header, table.independent)
    pairs = {min(places): (label, places) for places, label in found.items()}
    independent = _count_independent(table, statements, value)
    columns, index = [], 0
    while index < len(table.header):
        name, places = pairs.get(index, (table.header[index], (index,)))
        names = (name, *(table.header[place] for place in places))
        named = statements.systematic(*names)
        how = named or statements.by_wildcard(table, names, is_open=False)
        declared = table.declared[index] if table.declared else None
        column = Column(name, places, "uncertainty", statements.role(*names), how, False, declared)
        if index == value:
            column = Column(name, places, "value", declared=declared)
        elif column.stated is not None:
            roles: dict[str, Role] = {
                "ignore": "ignored",
                "uncertainty": "uncertainty",
                "matrix": "uncertainty",
            }
            column = column._replace(role=roles.get(column.stated, "kinematics"))
        elif declared:
            column = column._replace(role="ignored" if declared.role == "value" else declared.role)
        elif column.how is None and len(places) == 1:
            column = _by_name(table, column, is_independent=index < independent)
        is_open = column.role == "uncertainty" or column.is_guess
        if is_open and not named and (how := statements.by_wildcard(table, names, is_open)):
            column = column._replace(role="uncertainty", how=how, is_guess=False)
        columns.append(column._replace(how=_with_declaration(column)))
        index += len(places)
    return columns


def _declared_pairs(table: Table) -> dict[tuple[int, int], str]:
    sides = enumerate(table.declared)
    return {(i, i + 1): each.source or "" for i, each in sides if each.side == "+"}


def _with_declaration(column: Column) -> Systematic | None:
    """Return how an uncertainty acts: as the card says, and in all else as its file declares."""
    if column.declared is None or column.declared.role != "uncertainty":
        return column.how
    source, stated = column.declared.source, column.how or Systematic()
    correlated = source is not None if stated.correlated is None else stated.correlated
    own = Systematic(
        correlated=correlated,
        multiplicative=column.declared.multiplicative,
        shared_as=(source or None) if correlated else None,
    )
    return own.model_copy(update=stated.model_dump(exclude_none=True))


def _count_independent(table: Table, statements: Statements, value: int | None) -> int:
    """In HEPData's layout, all that stands before the measurement is kinematics."""
    if table.independent is not None:
        return table.independent
    if value is None:
        return 0
    name = table.header[value]
    if column_key(name) not in spellings.VALUE and statements.role(name) is None:
        return value
    return max(_bin_edges(table.header, _opposite_sides(table.header)), default=-1) + 1


def _by_name(table: Table, column: Column, is_independent: bool) -> Column:
    cells = [cell for cell in table.cells(column.places[0]) if cell not in ("", *DASHES)]
    edge = spellings.edge_of(column.name)
    if is_independent or spellings.dis_variable(edge.label if edge else column.name):
        return column._replace(role="kinematics")
    numbers = [
        cell for cell in cells if re.match(r"[-+−±\s.,]*\d", cell) or cell in FAILED_FORMULAS
    ]
    is_numeric = 2 * len(numbers) > len(cells)
    if column_key(column.name) in spellings.SIGMA:
        return column
    if not is_numeric or spellings.is_bookkeeping(column.name):
        return column._replace(role="ignored")
    if spellings.looks_like_an_error(column.name):
        return column
    return column._replace(
        role="kinematics", is_guess=not spellings.is_known_kinematics(column.name)
    )


def check_statements(
    path: object, statements: Statements, blocks: list[tuple[Table, list[Column]]]
) -> None:
    """Each name in the card must be a column's, and one that it can be."""
    errors, labels, everything = [], [], []
    for table, columns in blocks:
        everything += [*table.header, *(column.name for column in columns)]
        for column in (column for column in columns if column.role == "uncertainty"):
            labels.append(column.name)
            errors += [column.name, *(table.header[place] for place in column.places)]
    for key in statements.columns:
        if not _is_among(key, tuple(everything)):
            raise InputError(
                f"{path}: no column {key!r}. {choices(key, dict.fromkeys(everything))}"
            )
    wild = patterns.patterns_among(statements.systematics, everything)
    for key in statements.systematics:
        if key in wild and any(patterns.matches(key, name) for name in labels):
            continue
        if not _is_among(key, tuple(errors)):
            remedy = choices(key, dict.fromkeys(errors)) if errors else "Remove it from the card."
            verb = "matches " if key in wild else ""
            raise InputError(f"{path}: no column of systematics {verb}{key!r}. {remedy}")


def check_distinct(table: Table, places: list[int]) -> None:
    if len(places) > 1:
        raise _same_meaning(table, places)


def _same_meaning(table: Table, places: list[int]) -> InputError:
    names = " and ".join(repr(table.header[place]) for place in places)
    return InputError(f"{table.path}: the columns {names} mean the same. Keep one of them.")
