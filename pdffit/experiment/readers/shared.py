"""A file that serves several datasets, whose column `dataset` says which rows are whose."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from pdffit.errors import InputError, choices, inform
from pdffit.experiment.readers.blocks import read_tables
from pdffit.experiment.readers.columns import Statements
from pdffit.files.cells import Table
from pdffit.files.names import column_key
from pdffit.files.tables import uncommented

_Rows = dict[str, list[int]]
"""The rows of a table that have each name."""


class DataFiles:
    """Gives each dataset its rows. The files that are `shared` are split into cells only once."""

    def __init__(self, shared: Iterable[Path] = ()) -> None:
        self._shared = set(shared)
        self._read: dict[tuple[Path, tuple[str, ...]], list[tuple[Table, _Rows]]] = {}

    def tables(self, path: Path, name: str | None, statements: Statements) -> list[Table]:
        """Return a dataset's part of each table in a file. With no `name`, that is all of it."""
        values = tuple(key for key, role in statements.columns.items() if role == "value")
        if (found := self._read.get((path, values))) is None:
            needed = "the columns value and sigma (or those that the card's `columns` name)"
            is_header = Statements(columns=dict.fromkeys(values, "value")).is_header
            tables = read_tables(path, is_header, needed, name is not None)
            found = [(table, _rows_by_name(table)) for table in tables]
            if path in self._shared:
                self._read[path, values] = found
        return [_part(replace(table, path=path), rows, name) for table, rows in found]


def check_owner(tables: Iterable[Table], name: str, has_rival: bool) -> None:
    """Rows that all have another name may be a dataset's, unless a rival would get them too."""
    for table in tables:
        rows = _rows_by_name(table)
        if rows and "" not in rows and _spelling(name, rows) is None:
            if has_rival:
                raise _not_held(table, name, rows)
            inform(f"{table.path}: its rows of {next(iter(rows))!r} are taken for {name!r}.")
            return


def _rows_by_name(table: Table) -> _Rows:
    keys, rows = [*map(column_key, table.header)], defaultdict(list)
    for row, name in enumerate(table.cells(keys.index("dataset")) if "dataset" in keys else []):
        rows[name].append(row)
    return dict(rows)


def _spelling(name: str, rows: _Rows) -> str | None:
    """A cell loses the spaces and the apostrophes around it."""
    bare = name.replace("\u00a0", " ").strip()
    return next((each for each in (name, bare, bare.strip("'")) if each in rows), None)


def _not_held(table: Table, name: str, rows: Iterable[str]) -> InputError:
    return InputError(
        f"{table.path} holds no dataset {name!r}. Add its rows, or correct its name. "
        + choices(name, rows)
    )


def _part(table: Table, rows: _Rows, name: str | None) -> Table:
    """`pdffit pseudodata` writes all datasets of a card to one file, with all their columns."""
    if name is None or len(rows) <= 1:
        return table
    if (own := _spelling(name, rows)) is not None:
        part = table.with_rows(rows[own])
        return part.with_columns([i for i in range(len(part.header)) if any(part.cells(i))])
    # A row that repeats another's name behind a comment sign has been commented out.
    names = [each for each in rows if uncommented(each) == each or uncommented(each) not in rows]
    if len(names) > 1:
        raise _not_held(table, name, names)
    return table.with_rows(sorted(row for each in names for row in rows[each]))
