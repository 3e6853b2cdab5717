"""APFELgrid's text tables. They multiply x·f, and leave out rows of zeros."""

import re
from dataclasses import replace
from pathlib import Path
from urllib.parse import quote, unquote

import numpy as np

from pdffit import limits
from pdffit.errors import InputError
from pdffit.files.numbers import parse_block, parse_number
from pdffit.files.text import read_text
from pdffit.fk.table import Bins, Entries, FKTable, assemble, entries
from pdffit.numerics import Array, Indices
from pdffit.pdf.flavours import N_FLAVOURS

_REMEDY = "The table is truncated or damaged: get a whole copy."
_CHUNK = 20_000
_SECTIONS = ("GridInfo", "FlavourMap", "TheoryInfo", "xGrid", "FastKernel")

Section = tuple[int, list[str]]
"""The number of its first line, and its lines."""


def read_apfelgrid(path: Path) -> FKTable:
    sections = _split(path, read_text(path, limits.APFELGRID_BYTES))
    info, theory = _keys(sections["GridInfo"]), _keys(sections["TheoryInfo"])
    n_bins, n_nodes = _count(path, info, "NDATA"), _count(path, info, "NX")
    limits.check(n_bins, limits.POINTS, "bins", path)
    limits.check(n_nodes, limits.NODES, "nodes", path)
    hadrons = {"0": 1, "false": 1, "1": 2, "true": 2}.get(info.get("HADRONIC", "").lower())
    q0 = parse_number(theory.get("Q0", ""))
    if hadrons is None or q0 is None or q0 <= 0:
        key = "HADRONIC" if hadrons is None else "Q0"
        raise InputError(f"{path}: the key *{key} is missing or wrong. {_REMEDY}")

    first, lines = sections["xGrid"]
    x = parse_block(lines, 1, path, first)[:, 0]
    if x.size != n_nodes or np.unique(x).size != n_nodes or x.min() <= 0 or x.max() > 1:
        raise InputError(f"{path}, line {first}: expected {n_nodes} x in (0, 1]. {_REMEDY}")
    first, lines = sections["FlavourMap"]
    active = parse_block(lines, N_FLAVOURS, path, first).ravel()
    if active.size != N_FLAVOURS**hadrons or not np.isin(active, (0, 1)).all():
        raise InputError(f"{path}, line {first}: the flavour map is wrong. {_REMEDY}")

    pieces = _kernel(path, sections["FastKernel"], n_bins, x, hadrons, active)
    bins = _bins(path, sections.get("PdffitBins"), n_bins)
    return assemble(pieces, np.sort(x), q0, hadrons, bins, metadata=theory, name=path.name)


def _bins(path: Path, section: Section | None, count: int) -> Bins:
    """The format knows nothing of its bins. Our own section has a width and the edges of each."""
    if section is None:
        return replace(Bins.numbered(count), widths=np.full(count, np.nan))
    first, (labels, *rows) = section[0], section[1] or [""]
    names = tuple(unquote(word.removeprefix("|")) for word in labels.split())
    block = parse_block(rows, 1 + 2 * len(names), path, first + 1)
    if len(block) != count or not names:
        raise InputError(f"{path}, line {first}: expected {count} bins. {_REMEDY}")
    return Bins(block[:, 1:].reshape(count, -1, 2), names, block[:, 0])


def _split(path: Path, text: str) -> dict[str, Section]:
    lines = text.split("\n")
    starts = {}
    for index, line in enumerate(lines):
        if match := re.match(r"\s*[{_]([A-Za-z]+)_{3}", line):
            starts[index] = match[1]
            if match[1] == "FastKernel":
                break
    ends = [*list(starts)[1:], len(lines)]
    sections = {
        name: (start + 2, lines[start + 1 : end])
        for (start, name), end in zip(starts.items(), ends, strict=False)
    }
    for name in _SECTIONS:
        if name not in sections:
            remedy = _REMEDY if sections else "Give a PineAPPL or an APFELgrid FK table."
            raise InputError(f"{path}: found no section {name}. {remedy}")
    # Without a line end, the last number may have lost digits.
    if lines[-1] and not re.search(r"(\s|\s0|[eEdD][-+]\d\d+)$", lines[-1]):
        raise InputError(f"{path}, line {len(lines)}: the file ends within a line. {_REMEDY}")
    return sections


def _keys(section: Section) -> dict[str, str]:
    pairs = (line.strip().partition(":") for line in section[1])
    return {key[1:].strip(): value.strip() for key, _, value in pairs if key.startswith("*")}


def _count(path: Path, info: dict[str, str], key: str) -> int:
    if not re.fullmatch(r"0*[1-9][0-9]{0,17}", info.get(key, "")):
        raise InputError(f"{path}: the key *{key} is missing or no positive number. {_REMEDY}")
    return int(info[key])


def _kernel(
    path: Path, section: Section, n_bins: int, x: Array, hadrons: int, active: Array
) -> list[Entries]:
    """A row is: bin, node (one per hadron), and a weight for each flavour or pair of flavours."""
    first, lines = section
    shape = (n_bins, *[x.size] * hadrons)
    rank = np.argsort(np.argsort(x))
    pieces, places = [], [np.zeros(0, dtype=np.intp)]
    for start in range(0, len(lines), _CHUNK):
        chunk = lines[start : start + _CHUNK]
        block = parse_block(chunk, len(shape) + active.size, path, first + start)
        where = block[:, : len(shape)]
        wrong = ((where < 0) | (where >= shape) | (where != np.round(where))).any(axis=1)
        if wrong.any():
            line = [i for i, text in enumerate(chunk, first + start) if text.strip()][
                wrong.argmax()
            ]
            raise InputError(f"{path}, line {line}: no such bin or node. {_REMEDY}")
        bins, *nodes = where.astype(np.intp).T
        places.append(np.ravel_multi_index((bins, *nodes), shape))
        rows, channels = np.nonzero(block[:, len(shape) :] * active)
        flavours = np.unravel_index(channels, (N_FLAVOURS,) * hadrons)
        columns = tuple(f * x.size + rank[n[rows]] for f, n in zip(flavours, nodes, strict=True))
        pieces.append((bins[rows], columns, block[rows, len(shape) + channels]))
    _check_whole(path, np.concatenate(places), shape, first + len(lines) - 2)
    return pieces


def _check_whole(path: Path, places: Indices, shape: tuple[int, ...], last_line: int) -> None:
    """The format has no end mark, and a table cut between rows looks like one with more zeros.

    But evolution links every bin to the last node. So if all other bins reach it, the last must.
    """
    if np.unique(places).size != places.size:
        raise InputError(f"{path}: a bin has two rows for the same node. {_REMEDY}")
    bins, nodes = np.divmod(places, np.prod(shape[1:]))
    complete = np.unique(bins[nodes == np.prod(shape[1:]) - 1])
    last = shape[0] - 1
    others_complete = np.isin(np.unique(bins[bins != last]), complete).all()
    if last not in bins or (last not in complete and others_complete):
        raise InputError(
            f"{path}, line {last_line}: the table is truncated before the last node of bin "
            f"{last}. Get a whole copy; if the rest is really zero, end it with that row of zeros."
        )


def format_apfelgrid(table: FKTable) -> str:
    n_nodes, hadrons = table.x.size, table.hadrons
    bins, columns, weights = entries(table)
    shape = (table.n_bins, *[n_nodes] * hadrons)
    places = np.ravel_multi_index((bins, *(column % n_nodes for column in columns)), shape)
    flavours = tuple(column // n_nodes for column in columns)
    channels = np.ravel_multi_index(flavours, (N_FLAVOURS,) * hadrons)
    # The very last row is always written, so that a reader can see that the table is whole.
    kept, rows = np.unique(np.append(places, np.prod(shape) - 1), return_inverse=True)
    block = np.zeros((kept.size, N_FLAVOURS**hadrons))
    block[rows[:-1], channels] = weights

    active = block.any(axis=0).astype(int).reshape(-1, N_FLAVOURS)
    info = {"HADRONIC": hadrons - 1, "NDATA": table.n_bins, "NX": n_nodes, "SETNAME": table.name}
    theory = {key: value for key, value in table.metadata.items() if re.fullmatch(r"\w+", key)}
    where = np.column_stack(np.unravel_index(kept, shape)).tolist()
    sections = {
        "{GridDesc": ["FK table written by pdffit"],
        "_VersionInfo": ["*pdffit_format: 2"],
        "_GridInfo": _format_keys(info),
        "{FlavourMap": [" ".join(map(str, row)) for row in active],
        "_TheoryInfo": _format_keys(theory | {"Q0": repr(float(table.q0))}),
        **_format_bins(table.bins),
        "{xGrid": [f"{node:.16e}" for node in table.x],
        "{FastKernel": [
            "\t".join([*map(str, place), *(f"{w:.16e}" if w else "0" for w in row.tolist())])
            for place, row in zip(where, block, strict=True)
        ],
    }
    return "".join("\n".join([f"{name:_<60}", *lines, ""]) for name, lines in sections.items())


def _format_bins(bins: Bins) -> dict[str, list[str]]:
    if np.isnan(bins.widths).any():
        return {}
    rows = np.column_stack([bins.widths, bins.limits.reshape(bins.widths.size, -1)]).tolist()
    labels = " ".join(f"|{quote(label)}" for label in bins.labels)
    return {"{PdffitBins": [labels, *(" ".join(map(repr, row)) for row in rows)]}


def _format_keys(keys: dict[str, object] | dict[str, str]) -> list[str]:
    return [f"*{key}: {value}" for key, value in keys.items() if "\n" not in str(value)]
