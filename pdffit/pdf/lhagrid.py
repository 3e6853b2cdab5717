"""LHAPDF 6's files: the set's .info, and a member's .dat in the format `lhagrid1`."""

import json
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from pdffit import limits
from pdffit.errors import InputError, warn
from pdffit.files.numbers import parse_block, parse_row, scientific_rows
from pdffit.files.output import replace_folder
from pdffit.files.text import read_text
from pdffit.numerics import Array
from pdffit.pdf.flavours import GLUON, PROTON
from pdffit.pdf.interpolation import Subgrid

APPROXIMATION_KEY = "PdffitN3LO"
UNFITTED_KEY = "PdffitUnfitted"
PARAMETERS_KEY = "PdffitParameters"
TOLERANCE_KEY = "PdffitTolerance"
_REMEDY = "The file is truncated or damaged: install the set again."


class Verbatim(str):
    """All that follows a key's colon in a file, which is written again as it stands."""


class Info:
    """`Key: value` lines. Published sets are often not strict YAML, so values stay text."""

    def __init__(self, path: Path, lines: Iterable[str], parent: "Info | None" = None) -> None:
        self.path = path
        self.entries: dict[str, tuple[Path, str]] = dict(parent.entries) if parent else {}
        self.own: dict[str, Verbatim] = {}
        """The keys of this file alone, without those of the `parent`."""
        key = None
        for whole in lines:
            line = re.sub(r"(^|\s)#.*", "", whole)
            if match := re.match(r"(\w+)\s*:(.*)", line):
                key = match[1]
                self.entries[key] = (path, match[2].strip())
                self.own[key] = Verbatim(whole.partition(":")[2].strip())
            elif key is not None:
                self.entries[key] = (path, f"{self.entries[key][1]} {line.strip()}".strip())
                if line.strip() not in ("", "---", "..."):
                    self.own[key] = Verbatim(f"{self.own[key]}\n{whole.rstrip()}")

    def text(self, key: str, default: str = "") -> str:
        return self.entries[key][1].strip("\"'") if key in self.entries else default

    def numbers(self, key: str) -> Array:
        path, text = self.entries.get(key, (self.path, ""))
        if text.count("[") != text.count("]"):
            raise InputError(f"{path}, key {key}: the list is not closed. {_REMEDY}")
        words = re.sub(r"[\[\],\"']|(^|\s)-\s", " ", text)
        return np.array(parse_row(words, None, f"{path}, key {key}"))

    def number(self, key: str, default: float) -> float:
        values = self.numbers(key)
        if values.size > 1:
            raise InputError(f"{self.path}, key {key}: expected one number. Correct it.")
        return float(values[0]) if values.size else default


def read_parameters(info: Info) -> dict[str, float]:
    """Return the theory parameters in the header of a member that pdffit has exported."""
    path, text = info.entries.get(PARAMETERS_KEY, (info.path, "{}"))
    try:
        return {name: float(value) for name, value in json.loads(text).items()}
    except (ValueError, TypeError, AttributeError):
        warn(f"{path}: {PARAMETERS_KEY} cannot be read, and is not used. Export the fit again.")
        return {}


def read_info(path: Path) -> Info:
    info = Info(path, read_text(path, limits.CARD_BYTES).split("\n"))
    if not info.entries:
        raise InputError(f"{path}: found no `Key: value` lines. {_REMEDY}")
    return info


def member_path(folder: Path, name: str, member: int) -> Path:
    return folder / f"{name}_{member:04d}.dat"


def read_member(path: Path, info: Info) -> tuple[Info, list[Subgrid]]:
    """A member's subgrids, and the set's `info` with the member's own header on top."""
    lines = read_text(path, limits.PDF_MEMBER_BYTES).rstrip().split("\n")
    lines = ["" if line.lstrip().startswith("#") else line for line in lines]
    rules = [index for index, line in enumerate(lines) if line.strip() == "---"]
    if len(rules) < 2 or any(lines[rules[-1] + 1 :]):
        raise InputError(f"{path}, line {len(lines)}: no closing '---' ends the grid. {_REMEDY}")
    info = Info(path, lines[: rules[0]], info)
    if info.text("Format", "lhagrid1") != "lhagrid1":
        raise InputError(f"{path}: the format is {info.text('Format')!r}. Use an lhagrid1 set.")
    subgrids = []
    for start, end in pairwise(rules):
        subgrids.append(_parse_subgrid(path, lines, start + 1, end))
        if len(subgrids) > 1 and not np.isclose(subgrids[-1].q[0], subgrids[-2].q[-1], rtol=1e-2):
            raise InputError(f"{path}, line {start + 3}: the subgrids do not meet in Q. {_REMEDY}")
    # A file cut just after a subgrid looks whole. Published values of QMax are only roughly right.
    if subgrids[-1].q[-1] < info.number("QMax", 0.0) / 10:
        raise InputError(
            f"{path}: the grid ends at Q = {subgrids[-1].q[-1]:g} GeV, far below the set's QMax. "
            + _REMEDY
        )
    return info, subgrids


def _parse_subgrid(path: Path, lines: list[str], start: int, end: int) -> Subgrid:
    heads = [index for index in range(start, end) if lines[index].strip()][:3]
    if len(heads) < 3:
        raise InputError(f"{path}, line {start + 1}: the subgrid has no knots. {_REMEDY}")
    x, q, ids = (np.array(parse_row(lines[i], None, f"{path}, line {i + 1}")) for i in heads)
    for knots, index in zip((x, q), heads, strict=False):
        if knots.size < 2 or knots[0] <= 0 or (knots[1:] <= knots[:-1] * (1 + 1e-14)).any():
            raise InputError(f"{path}, line {index + 1}: knots must be > 0 and rise. {_REMEDY}")
    pids = tuple(int(pid) or GLUON for pid in ids)
    if np.unique(ids).size < len(pids) or (ids != np.round(ids)).any():
        raise InputError(f"{path}, line {heads[2] + 1}: a flavour is wrong or repeated. {_REMEDY}")
    values = parse_block(lines[heads[2] + 1 : end], len(pids), path, heads[2] + 2)
    if len(values) != x.size * q.size:
        raise InputError(
            f"{path}, line {end + 1}: {len(values)} rows for {x.size} × {q.size} knots. {_REMEDY}"
        )
    if pids.count(GLUON) > 1:  # Some programs list the gluon both as 0 and as 21.
        first, second = np.flatnonzero(np.equal(pids, GLUON))
        if not np.allclose(values[:, first], values[:, second], rtol=1e-6, atol=0):
            raise InputError(
                f"{path}, line {heads[2] + 1}: the codes 0 and 21 both mean the gluon, but their "
                "columns differ. Remove the one that is wrong."
            )
        pids, values = pids[:second] + pids[second + 1 :], np.delete(values, second, axis=1)
    return Subgrid(x, q, pids, values.reshape(x.size, q.size, -1))


def write_set(
    folder: Path,
    info: Mapping[str, Any],
    members: Iterable[tuple[int, Sequence[Subgrid]]],
    own_keys: Sequence[Mapping[str, Any]] = (),
) -> None:
    """Write a set as `folder`, all or nothing. What the grids say is added to `info`.

    The `members` come with their numbers, in any order, and none is kept. `own_keys` go into the
    header of each member, if there are any.
    """
    name, count = folder.absolute().name, 0
    others = "replica" if info.get("ErrorType") == "replicas" else "error"
    with replace_folder(folder) as partial:
        partial.mkdir()
        for number, subgrids in members:
            header = {"PdfType": others if number else "central", "Format": "lhagrid1"}
            header |= own_keys[number] if own_keys else {}
            blocks, count = [_format_keys(header), *map(_format_subgrid, subgrids), ""], count + 1
            member_path(partial, name, number).write_text("---\n".join(blocks), encoding="utf-8")
        entries = {
            **info,
            "SetIndex": 0,  # LHAPDF hands these out, but some readers insist on the key.
            "Format": "lhagrid1",
            "DataVersion": 1,
            "NumMembers": count,
            "Particle": info.get("Particle", PROTON),
            "Flavors": [*dict.fromkeys(pid for grid in subgrids for pid in grid.pids)],
            "XMin": float(subgrids[0].x[0]),
            "XMax": float(subgrids[0].x[-1]),
            "QMin": float(subgrids[0].q[0]),
            "QMax": float(subgrids[-1].q[-1]),
        }
        (partial / f"{name}.info").write_text(_format_keys(entries), encoding="utf-8")


def _format_keys(keys: Mapping[str, Any]) -> str:
    return "".join(f"{key}: {_format(value)}\n" for key, value in keys.items())


def _format(value: Any) -> str:
    if isinstance(value, Verbatim):
        return value
    if isinstance(value, list):
        return f"[{', '.join(map(_format, value))}]"
    if isinstance(value, dict):  # Its keys are users' names, which the quotes keep as text.
        return json.dumps(value, ensure_ascii=False).replace("#", "\\u0023")
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, str):
        return value if value.isalnum() else json.dumps(value, ensure_ascii=False)
    return f"{value:.8e}" if isinstance(value, float) else str(value)


def _format_subgrid(grid: Subgrid) -> str:
    heads = [" ".join(map(_format, row)) for row in (grid.x.tolist(), grid.q.tolist(), grid.pids)]
    return "\n".join(heads) + "\n" + scientific_rows(grid.values.reshape(-1, len(grid.pids)))
