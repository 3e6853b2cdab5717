"""Factors on a table's bins, be they C-factors or those of a theory parameter.

A file of factors is a C-factor file, one column, or a table in which one column is named for them.
"""

import contextlib
import hashlib
import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pdffit.card.paths import path_of
from pdffit.card.theory import ColumnCard, ParameterCard
from pdffit.errors import InputError, choices, first_few, warn
from pdffit.experiment.cuts import column
from pdffit.experiment.dataset import Dataset
from pdffit.experiment.readers import spellings, units
from pdffit.experiment.readers.columns import Column
from pdffit.experiment.readers.kinematics import Variable, block_kinematics
from pdffit.files.cells import Table, is_number, mostly_numbers
from pdffit.files.frames import FramePath, row_of
from pdffit.files.names import column_key
from pdffit.files.order import disorder, names_numbering
from pdffit.files.sheets import read_sheets
from pdffit.files.tables import SPACES, Line, header_splits, lines_of, split, words
from pdffit.files.text import sha256
from pdffit.fk.cfactors import read_cfactors
from pdffit.fk.observables import AnyTable
from pdffit.inputs.bins import edges_of, identifies_bins, outside
from pdffit.numerics import Array
from pdffit.qcd.grids.orders import listed_cfactors

_FACTOR = re.compile(r"([ck]-?)?factors?|ratio")


class FactorFile(NamedTuple):
    factors: Array
    kinematics: dict[str, Variable]
    disorder: str = ""
    """Where its rows are numbered out of order, if they are."""


class Factors(NamedTuple):
    card: ParameterCard
    by_dataset: list[Array]
    """The factor on each point after the cuts. It is 1 where the parameter does not act."""
    digests: dict[str, tuple[str, str]]
    """For each dataset with factors of its own, a name, and the hash of their file or values."""


def factors_of(
    name: str, card: ParameterCard, datasets: Sequence[Dataset], sizes: Sequence[int]
) -> Factors:
    """Return a parameter's factors. `sizes` counts each dataset's rows before the cuts."""
    given = card.by_dataset([dataset.name for dataset in datasets])
    found, digests = [], {}
    for dataset, size in zip(datasets, sizes, strict=True):
        if isinstance(own := given.get(dataset.name, 1.0), float):
            found.append(np.full(len(dataset), own))
            continue
        title = f"The frame of factors of '{dataset.name}' for '{name}'"
        if isinstance(own, list):
            path, file = Path("The card"), FactorFile(np.array(own), {})
        elif isinstance(own, ColumnCard):
            file = read_factors(path := path_of(own.file, title), column=own.column)
        else:
            file = read_factors(path := path_of(own, title), name)
        if (factors := file.factors).size != size:
            remedy = (
                "`pdffit.load_points` has those rows."
                if isinstance(own, list) or isinstance(path, FramePath)
                else "Check the first and the last line: one that is no number is taken for a "
                "remark."
            )
            raise InputError(
                f"{path} has {factors.size} factors for the parameter '{name}', but the dataset "
                f"'{dataset.name}' has {size} rows before the cuts. Give one for each bin of its "
                f"table, or one number for all in the card. {remedy}"
            )
        digest = (
            sha256(path) if isinstance(own, str) else hashlib.sha256(factors.tobytes()).hexdigest()
        )
        digests[dataset.name] = (path.name, digest)
        _compare(path, file, dataset)
        found.append(factors[dataset.points])
        if zeros := [*map(str, dataset.points[found[-1] == 0])]:
            warn(
                f"{path} has the factor 0 for the fitted points {first_few(zeros)}, which means a "
                "change of −100%. If they were not computed, cut them, or give them the factor 1."
            )
    return Factors(card, found, digests)


def cfactors_for(table: AnyTable, paths: Sequence[Path]) -> Array:
    """Read a table's C-factors from files that hold them one after the other."""
    files = [read_factors(path) for path in paths]
    factors = np.concatenate([file.factors for file in files])
    listed = listed_cfactors(table.name.removesuffix(".pineappl.lz4"))
    if len(factors) > table.n_bins and len(paths) == 1 and paths[0].name in listed:
        factors = factors[listed[paths[0].name]]  # One of NNPDF's files may span several grids.
    if len(factors) != table.n_bins:
        raise InputError(
            f"{paths[0]} has {len(factors)} C-factors, but {table.name} has {table.n_bins} "
            "bins. Use the file that belongs to this table, or `cfactors: []` for none."
        )
    if len(files) == 1 and files[0].kinematics:
        edges, rows = edges_of(table), np.arange(table.n_bins)
        centres = {name: each.mean(axis=0) for name, each in edges.items()}
        bins = Dataset(table.name, factors, factors[:, None], [], rows, centres, edges=edges)
        _compare(paths[0], files[0], bins)
    elif faults := [file.disorder for file in files if file.disorder]:
        raise InputError(faults[0])
    return factors


def _compare(path: Path, file: FactorFile, dataset: Dataset) -> None:
    """Colliders name their variables in many ways, so there a difference is only doubtful."""
    if file.disorder and not identifies_bins(file.kinematics, dataset.kinematics):
        raise InputError(file.disorder)
    for name, variable in file.kinematics.items():
        rows, typed = [], variable.edges[:, dataset.points]
        for own in (name, f"{name}raw"):  # NMC has both the true x and its bin's label.
            with contextlib.suppress(InputError):
                edges = dataset.edges.get(own, np.tile(column(dataset, own), (2, 1)))
                rows.append(outside(typed, edges, name))
        if rows and None not in rows:
            message = (
                f"{row_of(path, int(dataset.points[rows[0]]))}: {name} is "
                f"{typed[:, rows[0]].mean():g}, but {column(dataset, name)[rows[0]]:g} in "
                f"'{dataset.name}'. Put the rows in the order of that table's bins."
            )
            if name in ("x", "q2"):
                raise InputError(message)
            warn(message)


def read_factors(path: Path, name: str = "", column: str = "") -> FactorFile:
    """Return each row's factor, and any kinematics. A column may have the parameter's `name`."""
    if len(sheets := read_sheets(path)) > 1:
        raise InputError(f"{path} has the sheets {', '.join(sheets)}. Save the factors alone.")
    (text,) = sheets.values()
    if re.search(r"^\s*\*{3}", text, re.MULTILINE):
        if column:
            raise InputError(f"{path} is a C-factor file, with no columns. Give its name alone.")
        return FactorFile(read_cfactors(path), {})
    table = _table(path, lines_of(text, path))
    place = _place_of_column(table, column) if column else _place_of_factors(table, name)
    if not table.header:
        return FactorFile(table.numbers(place), {}, disorder(table, range(min(place, 1))))
    unit = units.unit_of(label := table.header[place], path)
    factors = table.numbers(place) * unit.factor * (unit.share or 1.0)
    if units.barns(unit.base) or (unit.share and np.median(abs(factors - 1)) > 0.5):
        raise InputError(f"{path}: {label!r} is no factor. Give ratios, with 1 for no change.")
    others = [Column(n, (i,), "kinematics") for i, n in enumerate(table.header) if i != place]
    kinematics = block_kinematics(table, [each for each in others if _is_variable(each.name)])
    numbering = [each.places[0] for each in others if names_numbering(each.name)]
    return FactorFile(factors, kinematics, disorder(table, numbering))


def _table(path: Path, lines: list[Line]) -> Table:
    """The header is the last line above the numbers that names each of their columns."""
    numeric = [line for line in lines if not line.is_comment and _is_row(line)]
    if not numeric:
        raise InputError(f"{path}: found no numbers. Give one factor on each line.")
    delimiter, above = _delimiter(numeric, path), lines[: lines.index(numeric[0])]
    width = max(len(split(line, delimiter, path)) for line in numeric)
    headers = [
        (line, names)
        for line in above[::-1]
        for own, names in header_splits(line, path)
        if len(names) == width or (len(names) > width and own != SPACES)
    ]
    known = [each for each in headers if any(map(_FACTOR.fullmatch, map(column_key, each[1])))]
    top, header = (known or headers or [(numeric[0], [])])[0]
    # Below the header, a line with a digit or a per cent sign is a row, though it may be spoilt.
    spoilt = [line for line in above if line > top and re.search(r"\d|%", line.text)]
    rows = [*spoilt, *lines[len(above) : lines.index(numeric[-1]) + 1]]
    rows = [line for line in rows if not line.is_comment or line.text.strip() == "%"]
    cells = [[cell.rstrip(",;") for cell in split(line, delimiter, path)] for line in rows]
    padded = [own + [""] * (width - len(own)) for own in cells]
    return Table(path, header[:width], padded, [line.number for line in rows], may_omit_rows=False)


def _place_of_column(table: Table, wanted: str) -> int:
    for spelling in (str.strip, column_key):
        places = [i for i, own in enumerate(table.header) if spelling(own) == spelling(wanted)]
        if len(places) == 1:
            return places[0]
    remedy = choices(wanted, table.header) if table.header else "Give it a header."
    raise InputError(
        f"{table.path} has {len(places) or 'no'} columns named '{wanted}'. "
        + ("Rename all but one." if places else remedy)
    )


def _place_of_factors(table: Table, name: str) -> int:
    places = [i for i in range(len(table.rows[-1])) if any(map(is_number, table.cells(i)))]
    if len(places) > 1 and _numbers_rows(table, places[0]):
        del places[0]
    names = {place: table.header[place] if table.header else "" for place in places}
    keys = {p: column_key(own) for p, own in names.items() if not spellings.dis_variable(own)}
    unknown = [p for p, key in keys.items() if key and not _is_otherwise_known(names[p])]
    for found in (
        [place for place, key in keys.items() if name and key == column_key(name)],
        places[:1] * (len(places) == 1 or _has_errors(table, names)),
        [place for place, key in keys.items() if _FACTOR.fullmatch(key)],
        unknown,
        # A bare K is also a parameter's name, so no other column may look like factors.
        [p for p in unknown if "k" in keys.values() and (keys[p] == "k" or _near_one(table, p))],
    ):
        if len(found) == 1 and found[0] in keys:
            return found[0]
    listed = f": {', '.join(names.values())}" if table.header else ", with no header"
    raise InputError(
        f"{table.path} has {len(places)} columns of numbers{listed}. Name the one with the "
        "factors `factor`, or save it as a file of its own. A theory parameter's card may also "
        "name it, as `{file: …, column: …}`."
    )


def _numbers_rows(table: Table, place: int) -> bool:
    """Tell a column that is named as `bin` is, or that has the rows' numbers in any order."""
    numbers = np.array([*map(table.number, table.cells(place))], dtype=float)
    is_named = bool(table.header and table.header[place]) and names_numbering(table.header[place])
    return is_named or _counts_rows(np.sort(numbers) if numbers.size > 2 else numbers)


def _near_one(table: Table, place: int) -> bool:
    return bool(np.median(abs(table.numbers(place) - 1)) < 0.5)


def _is_variable(name: str) -> bool:
    label = edge.label if (edge := spellings.edge_of(name)) else name
    return bool(spellings.dis_variable(label)) or spellings.is_known_kinematics(label)


def _is_otherwise_known(name: str) -> bool:
    return (
        _is_variable(name) or spellings.is_bookkeeping(name) or spellings.looks_like_an_error(name)
    )


def _has_errors(table: Table, names: dict[int, str]) -> bool:
    """Tell a factor and its error, as in a C-factor file. A title may pass for their header."""
    if len(names) != 2:
        return False
    (factors, errors), second = map(table.numbers, names), names[max(names)]
    is_small = bool(((errors >= 0) & (errors < np.clip(abs(factors) / 2, 0.2, 0.5))).all())
    is_named = not second or spellings.looks_like_an_error(second)
    return is_small and (is_named or _near_one(table, min(names)))


def _is_row(line: Line) -> bool:
    """A row has mostly numbers, or else a number and a remark in cells of their own."""
    cells = [cell.strip(' "') for cell in re.split(r"[\t;,|]", line.text.strip(" \t;,"))]
    return mostly_numbers(words(line.text)) or (len(cells) > 1 and any(map(is_number, cells)))


def _delimiter(rows: Sequence[Line], path: Path) -> str:
    """A lone comma between digits marks decimals, unless the digits before it count the rows."""
    texts = [line.text.strip(" \t,;") for line in rows]
    bare = [re.fullmatch(r"[-+−]?(\d+)(,\d+)?([eE][-+]?\d+)?", text.strip('"')) for text in texts]
    if all(bare):
        wholes = np.array([float(found[1]) for found in bare if found])
        if wholes.size > 2 and _counts_rows(wholes):
            raise InputError(
                f"{path}: the lines may be the rows' numbers, with or without a factor after a "
                "comma. Give the factors alone, with decimal points."
            )
        return _first_in(rows[0].text, "\t;" + "," * any('"' in text for text in texts))
    return _first_in(texts[0], "\t;|" + "," * ("." in "".join(texts)))


def _first_in(text: str, delimiters: str) -> str:
    return next((delimiter for delimiter in delimiters if delimiter in text), SPACES)


def _counts_rows(column: Array) -> bool:
    return bool(column.size > 1 and column[0] in (0, 1) and (np.diff(column) == 1).all())
