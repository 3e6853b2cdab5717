"""Users' own tables of data and kinematics, and those of HEPData."""

from collections import defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdffit.errors import InputError, UndecidedError, first_few, warn
from pdffit.experiment.dataset import Captions, Dataset
from pdffit.experiment.readers import spellings, units
from pdffit.experiment.readers.blocks import (
    Block,
    blocks_of,
    chosen_blocks,
    labels_of,
    quantities,
    read_tables,
    without_rows,
)
from pdffit.experiment.readers.columns import Statements, check_distinct, check_statements
from pdffit.experiment.readers.kinematics import Variable
from pdffit.experiment.readers.matrix import covariance_for
from pdffit.experiment.readers.matrix_by_pairs import LackingPointsError, Measurement
from pdffit.experiment.readers.shared import DataFiles
from pdffit.experiment.readers.spellings import DIS_VARIABLES
from pdffit.experiment.readers.uncertainties import (
    Uncertainty,
    check_plausible,
    check_stated,
    must_state,
    read_uncertainty,
    without_totals,
)
from pdffit.files.cells import Table
from pdffit.files.frames import FramePath, line_of
from pdffit.files.names import column_key
from pdffit.files.order import disorder, names_numbering
from pdffit.numerics import Array, first_true

_LABEL_ROLES = ("kinematics", "ignored")
"""The roles of the columns that may label a row."""


class Reading(NamedTuple):
    """A dataset, and how its file was understood."""

    dataset: Dataset
    blocks: list[Block]
    used: list[Uncertainty]
    in_matrix: list[Uncertainty]
    undecided: list[Uncertainty]

    @property
    def disorder(self) -> str:
        """Where a column that the card does not speak of numbers the rows out of order."""
        for block in self.blocks:
            free = (c for c in block.columns if c.role in _LABEL_ROLES and not c.stated)
            if found := disorder(
                block.table, [c.places[0] for c in free if names_numbering(c.name)]
            ):
                return found
        return ""


def read_kinematics(
    path: Path, needs_y: bool, quantity: Sequence[str] = ()
) -> tuple[dict[str, Array], list[int]]:
    """x, q2 and y of the rows that were measured, and the line of each."""
    needed = DIS_VARIABLES[: 2 + needs_y]

    def is_header(names: list[str]) -> bool:
        edges = (edge.label for edge in map(spellings.edge_of, names) if edge)
        own = set(map(spellings.dis_variable, [*names, *edges]))
        return set(needed) <= own or bool(own - {None} and Statements().is_header(names))

    tables = read_tables(path, is_header, f"the columns {', '.join(needed)}")
    return kinematics_in(tables, needs_y, quantity)


def kinematics_in(
    tables: list[Table], needs_y: bool, quantity: Sequence[str]
) -> tuple[dict[str, Array], list[int]]:
    """Do as `read_kinematics` for the tables of a file, or for that of a frame."""
    path, needed = tables[0].path, DIS_VARIABLES[: 2 + needs_y]
    blocks = blocks_of(tables, Statements())
    groups = quantities(blocks)
    same = {
        b"".join(own[n].values.tobytes() for n in needed if n in own)
        for own in map(shared_kinematics, groups)
    }
    blocks = groups[0] if len(same) == 1 and not quantity else chosen_blocks(path, blocks, quantity)
    found = shared_kinematics(blocks)
    if lacking := [name for name in needed if name not in found]:
        raise InputError(
            f"{path} has no {' or '.join(lacking)}, in a column or in a line such as `#: X,0.05`. "
            f"It has: {', '.join(found) or 'nothing'}. Add what is missing."
        )
    return {name: found[name].values for name in DIS_VARIABLES if name in found}, lines_of(
        path, blocks
    )


def lines_of(path: Path, blocks: list[Block]) -> list[int]:
    if not (lines := [line for block in blocks for line in block.table.lines]):
        raise InputError(f"{path}: every value is -, so nothing was measured. Check the file.")
    return lines


def shared_kinematics(blocks: list[Block]) -> dict[str, Variable]:
    """What all the blocks have."""
    own = [block.kinematics for block in blocks if block.table.rows]
    return {
        name: Variable(
            np.concatenate([each[name].values for each in own]),
            np.hstack([each[name].edges for each in own]),
            variable.label,
        )
        for name, variable in (own[0].items() if own else ())
        if all(name in each for each in own)
    }


def read_blocks(
    path: Path, name: str | None, statements: Statements, files: DataFiles | None = None
) -> list[Block]:
    return blocks_of((files or DataFiles()).tables(path, name, statements), statements)


def read_data(
    path: Path,
    name: str | None,
    statements: Statements,
    covariance: Path | None = None,
    is_preview: bool = False,
    files: DataFiles | None = None,
) -> Reading:
    """With no `name`, a file of several datasets is read whole.

    A preview takes an uncertainty as uncorrelated where a card would have to say how it acts.
    """
    blocks = chosen_blocks(path, read_blocks(path, name, statements, files), statements.quantity)
    check_statements(path, statements, [(block.table, block.columns) for block in blocks])
    try:
        return _read(path, name, blocks, statements, covariance, is_preview)
    except LackingPointsError as error:
        if not set(error.points) <= set(statements.exclude):
            raise
        return _read(
            path, name, without_rows(blocks, error.points), statements, covariance, is_preview
        )


def _read(
    path: Path,
    name: str | None,
    blocks: list[Block],
    statements: Statements,
    covariance: Path | None,
    is_preview: bool,
) -> Reading:
    lines, notes = lines_of(path, blocks), _guesses(blocks)
    values, found, unit = _measurement(path, [block for block in blocks if block.table.rows])
    check_plausible(path, values, unit, found)
    is_measured = np.concatenate([block.is_measured for block in blocks])
    matrix, in_matrix = None, list[Uncertainty]()
    if covariance is not None:
        measurement = Measurement(
            path, values, unit, is_measured, shared_kinematics(blocks), statements.exclude
        )
        matrix, in_matrix, note = covariance_for(covariance, measurement, found, _labels(blocks))
        notes += [note] if note else []
    rest = [each for each in found if not any(each is other for other in in_matrix)]
    used = without_totals(path, rest, notes)
    _check_complete(path, blocks[0], used, has_matrix=matrix is not None)
    if (undecided := check_stated(used, notes)) and not is_preview:
        raise UndecidedError(f"{path}: {must_state(undecided[0].name)}")
    used.sort(
        key=lambda each: (each.is_sigma, len(each.column.places) == 1, _rank(each, statements))
    )

    # A pure number's unit is applied. One such as [10^-38 cm^2] is for the table to share.
    scale = 1.0 if unit.base else unit.factor * (unit.share or 1.0)
    if scale != 1:
        notes.append(f"the values are multiplied by {scale:g}, as their unit says.")
    kinematics, value = shared_kinematics(blocks), blocks[0].value
    notes += [
        f"only some of its blocks have {key}, so it is not used. Add it to the others."
        for key in DIS_VARIABLES
        if key not in kinematics and any(key in b.kinematics for b in blocks if b.table.rows)
    ]
    labels = {key: variable.label for key, variable in kinematics.items()}
    dataset = Dataset(
        name=name or path.stem,
        values=scale * values,
        shifts=scale * np.reshape([each.shifts for each in used], (-1, values.size)).T,
        sources=[each.source for each in used],
        points=np.flatnonzero(is_measured),
        kinematics={key: variable.values for key, variable in kinematics.items()},
        matrix=None if matrix is None else scale**2 * matrix,
        captions=Captions(value=value.name if value else "", columns=labels),
        edges={key: variable.edges for key, variable in kinematics.items()},
        unmeasured=int((~is_measured).sum()),
        reaction=blocks[0].table.reaction,
        labels=labels_of(blocks),
    )
    if (row := first_true(~((dataset.sigma > 0) & (dataset.sigma < 1e150)))) is not None:
        raise InputError(
            f"{line_of(path, lines[row])}: the total uncertainty is {dataset.sigma[row]:g}. "
            "Give one that is positive, or write - as the row's value to leave it out."
        )
    notes += _repeated_rows(path, dataset, lines)
    for note in notes:
        warn(f"{path}: {note}")
    return Reading(dataset, blocks, used, in_matrix, undecided)


def _labels(blocks: list[Block]) -> list[list[str]]:
    cells: dict[str, list[str]] = defaultdict(list)
    for block in blocks:
        for column in (column for column in block.columns if column.role in _LABEL_ROLES):
            cells[column.name] += block.table.cells(column.places[0])
    return list(cells.values())


def _repeated_rows(path: Path, dataset: Dataset, lines: list[int]) -> list[str]:
    """Without kinematics, equal rows may well be different points."""
    if not dataset.kinematics:
        return []
    rows = np.column_stack([*dataset.kinematics.values(), dataset.values, dataset.sigma])
    _, firsts, groups = np.unique(rows, axis=0, return_index=True, return_inverse=True)
    repeats = np.flatnonzero(firsts[groups] != np.arange(len(rows)))
    if not repeats.size:
        return []
    where = "on the lines"
    if isinstance(path, FramePath):
        where, lines = "in the rows", [line - path.first_line for line in lines]
    pairs = [f"{lines[firsts[groups[row]]]} and {lines[row]}" for row in repeats[:4]]
    return [f"the same point is {where} {first_few(pairs)}, and counts twice. Remove one."]


def _rank(uncertainty: Uncertainty, statements: Statements) -> int:
    """Single columns are in the card's order, as they were in the first release."""
    keys = [*map(column_key, statements.systematics), column_key(uncertainty.name)]
    return keys.index(keys[-1]) if len(uncertainty.column.places) == 1 else 0


def _guesses(blocks: list[Block]) -> list[str]:
    names = {column.name: None for block in blocks for column in block.columns if column.is_guess}
    return [
        f"the column {name!r} is not taken for an uncertainty. If it is one, list it under "
        f"`systematics` in the card. If not, say `columns: {{{name!r}: kinematics}}`, or `ignore`."
        for name in names
    ]


def _measurement(path: Path, blocks: list[Block]) -> tuple[Array, list[Uncertainty], units.Unit]:
    """The blocks' rows one after the other. A source that a block lacks is zero there."""
    size, start = sum(len(block.table.rows) for block in blocks), 0
    values, found, seen_units = np.empty(size), dict[str, Uncertainty](), set()
    for block in blocks:
        table, rows = block.table, slice(start, start := start + len(block.table.rows))
        if block.value is None:
            raise UndecidedError(
                f"{path}: cannot tell which column is the measurement. Name it in the card, as in "
                "`columns: {F2: value}`."
            )
        unit = units.Unit() if table.declared else units.unit_of(block.value.name, path)
        seen_units.add(unit)
        values[rows] = table.numbers(block.value.places[0])
        own = [
            read_uncertainty(table, c, values[rows], unit)
            for c in block.columns
            if c.role == "uncertainty"
        ]
        _check_columns(block, own)
        for each in own:
            whole = found.setdefault(
                each.name, each._replace(shifts=np.zeros(size), rounding=np.zeros(size))
            )
            whole.shifts[rows], whole.rounding[rows] = each.shifts, each.rounding
    if len(seen_units) > 1:
        raise InputError(f"{path}: its blocks have different units. Choose some with `quantity`.")
    return values, list(found.values()), seen_units.pop()


def _check_columns(block: Block, found: list[Uncertainty]) -> None:
    single = [each for each in found if len(each.column.places) == 1 and not each.column.declared]
    places = defaultdict(list)
    for each in single:
        places["sigma" if each.is_sigma else column_key(each.name)].append(each.column.places[0])
    for same in places.values():
        check_distinct(block.table, same)
    for sigma in (each for each in single if each.is_sigma):
        wrong = sigma.shifts <= 0 if len(found) == 1 else sigma.shifts < 0
        if (row := first_true(wrong)) is not None:
            raise InputError(
                f"{block.table.place(row, sigma.column.places[0])}: sigma is "
                f"{sigma.shifts[row]:g}, but an uncertainty must be positive. Correct it, or write "
                f"- as the row's value."
            )


def _check_complete(path: Path, block: Block, used: list[Uncertainty], has_matrix: bool) -> None:
    if not (used or has_matrix):
        raise UndecidedError(
            f"{path}: the columns are {', '.join(block.table.header)}, with no sigma. Add it, or "
            f"in the card name the uncertainty under `columns`, or give a `covariance`."
        )
    if names := [each.name for each in used if each.column.stated == "matrix"]:
        raise InputError(f"{path}: the card gives {names[0]!r} to a matrix. Add its `covariance`.")
