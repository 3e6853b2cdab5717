"""The blocks of a data file, and which of them make up the quantity that a card asks for."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdffit.errors import InputError, UndecidedError
from pdffit.experiment.readers import hepdata, xfitter
from pdffit.experiment.readers.columns import Column, Statements, assign_roles, value_columns
from pdffit.experiment.readers.kinematics import Variable, block_kinematics, number_or_range
from pdffit.files.cells import DASHES, Table
from pdffit.files.names import column_key
from pdffit.files.sheets import is_xfitter, read_sheets
from pdffit.files.tables import IsHeader, NoHeaderError, lines_of, parse_tables, with_named_rows


class Block(NamedTuple):
    number: int
    table: Table
    """The rows that were measured."""
    is_measured: list[bool]
    """For each row of the file, whether it has a value."""
    columns: list[Column]
    kinematics: dict[str, Variable]

    @property
    def value(self) -> Column | None:
        return next((column for column in self.columns if column.role == "value"), None)

    @property
    def names(self) -> tuple[str, ...]:
        """What tells its quantity from another: its column's name, and qualifiers in words."""
        words = (text for text in self.table.qualifiers.values() if number_or_range(text) is None)
        return self.value.name if self.value else "", *words


def read_tables(
    path: Path,
    is_header: IsHeader,
    needed: str,
    is_by_name: bool = False,
    takes_xfitter: bool = True,
) -> list[Table]:
    """A sheet with no such header is passed over, unless all are.

    If rows will be chosen by their dataset's name, one such as #2 is found even without its quotes,
    which a spreadsheet drops.
    """
    sheets, tables, faults = read_sheets(path, takes_xfitter), [], []
    for name, text in sheets.items():
        if takes_xfitter and is_xfitter(text):
            return [xfitter.xfitter_table(text, path)]
        if hepdata.is_hepdata_yaml(text):
            return hepdata.hepdata_tables(text, path)
        try:
            lines = with_named_rows(lines_of(text, path), "dataset", path, not is_by_name)
            found = parse_tables(path, lines, is_header, needed)
        except NoHeaderError as fault:
            faults.append(fault)
            continue
        own = {"sheet": f"sheet {name}"} if len(sheets) > 1 else {}
        tables += [replace(table, qualifiers=table.qualifiers | own) for table in found]
    if not tables:
        raise faults[0]
    return tables


def blocks_of(tables: list[Table], statements: Statements) -> list[Block]:
    """Quantities that stand side by side become a block each."""
    parts: list[tuple[Table, int | None]] = []
    for table in tables:
        places = value_columns(table, statements)
        for start, end in zip(places, [*places[1:], len(table.header)], strict=False):
            parts.append((table.with_columns([*range(places[0]), *range(start, end)]), places[0]))
        parts += [] if places else [(table, None)]
    return [_block(number, *part, statements) for number, part in enumerate(parts, 1)]


def _block(number: int, table: Table, value: int | None, statements: Statements) -> Block:
    is_measured = [value is None or row[value] not in DASHES for row in table.rows]
    measured = table.with_rows(np.flatnonzero(is_measured).tolist())
    columns = assign_roles(measured if measured.rows else table, statements, value)
    return Block(number, measured, is_measured, columns, block_kinematics(measured, columns))


def without_rows(blocks: list[Block], rows: Sequence[int]) -> list[Block]:
    """Return the blocks as if these rows, counted through all of them, had not been measured."""
    found, start = [], 0
    for block in blocks:
        is_kept = ~np.isin(np.arange(start, start := start + len(block.is_measured)), rows)
        table = block.table.with_rows(np.flatnonzero(is_kept[block.is_measured]).tolist())
        is_measured, kinematics = (
            (is_kept & block.is_measured).tolist(),
            block_kinematics(table, block.columns),
        )
        found.append(block._replace(table=table, is_measured=is_measured, kinematics=kinematics))
    return found


def labels_of(blocks: list[Block]) -> dict[str, list[str]]:
    """Return the distinct texts of each qualifier, and of each column that describes the points.

    A column that the card ignores is left out.
    """
    found: dict[str, dict[str, None]] = {}
    for block in (block for block in blocks if block.table.rows):
        texts = [(name, [text]) for name, text in block.table.qualifiers.items()]
        texts += [
            (column.name, block.table.cells(column.places[0]))
            for column in block.columns
            if column.role in ("kinematics", "ignored") and column.stated != "ignore"
        ]
        for name, cells in texts:
            found.setdefault(name, {}).update(dict.fromkeys(cells))
    return {name: [*cells] for name, cells in found.items()}


def quantities(blocks: list[Block]) -> list[list[Block]]:
    """Blocks go together if they have the same names, and each has points of its own."""
    groups: list[list[Block]] = []
    seen: dict[tuple[str, ...], tuple[list[Block], set[bytes]]] = {}
    for block in blocks:
        points = b"".join(variable.edges.tobytes() for variable in block.kinematics.values())
        key = tuple(" ".join(name.upper().split()) for name in block.names)
        if key not in seen or (points in seen[key][1] and block.table.rows):
            seen[key] = ([], set())
            groups.append(seen[key][0])
        seen[key][0].append(block)
        seen[key][1].add(points)
    return groups


def chosen_blocks(path: Path, blocks: list[Block], wanted: Sequence[str]) -> list[Block]:
    """Each of `wanted` is a block's number, or one of the names of a quantity."""
    groups = quantities(blocks)
    if not wanted and len(groups) == 1:
        return blocks
    chosen: list[Block] = []
    for text in wanted:
        if text.isdecimal() and 1 <= int(text) <= len(blocks):
            matches = [[blocks[int(text) - 1]]]
        else:
            keys = {column_key(text), column_key(f"sheet {text}")}
            matches = [group for group in groups if keys & set(map(column_key, group[0].names))]
        if len(matches) != 1:
            raise _must_choose(path, groups, f"{len(matches)} of its quantities are {text!r}")
        chosen += [block for block in matches[0] if block.number not in (b.number for b in chosen)]
    if not chosen:
        raise _must_choose(path, groups, f"it holds {len(groups)} quantities")
    return chosen


def _must_choose(path: Path, groups: list[list[Block]], fault: str) -> InputError:
    options = (
        f"`quantity: {[block.number for block in group]}` for "
        f"{', '.join(filter(None, group[0].names))}"
        for group in groups[:12]
    )
    return UndecidedError(
        f"{path}: {fault}. With the card's key or the flag --quantity, choose "
        f"{'; or '.join(options)}."
    )
