"""xFitter's data files, as tables whose columns declare their roles.

A namelist `&Data` describes the columns, and `NData` rows follow the namelists. The rules are
those of `ReadDataFile` and `AddSystematics` in xFitter's source, but for the letter case of types
and reserved names, which does not matter here.
"""

import re
from collections import Counter
from pathlib import Path
from typing import Any, NamedTuple

from pdffit import limits
from pdffit.errors import InputError, first_few, warn
from pdffit.experiment.dataset import NOT_REDUCED
from pdffit.experiment.readers.spellings import is_statistical
from pdffit.files.cells import Declaration, Table
from pdffit.files.namelists import parse_namelist, split_namelists
from pdffit.files.numbers import parse_number

_TYPES = ("bin", "sigma", "error", "dummy", "flag")
_KINDS = {int: "a whole number", float: "a number", bool: "true or false", str: "text in quotes"}
_EDGES = {"min": "max", "low": "high", "lo": "hi", "1": "2"}
_COMMENTS = ("*", "!", "#")
_OBSERVABLES = {"sigred": "sigma_r", "signonred": NOT_REDUCED, "f2": "F2", "fl": "FL"}
_QUARKS = {"incl": "all", "c": "charm", "charm": "charm", "b": "bottom", "beauty": "bottom"}


class _Field(NamedTuple):
    """A column of the file."""

    place: int
    name: str
    declared: Declaration


class _Namelist(NamedTuple):
    where: str
    variables: dict[str, list[Any]]

    def entries(self, key: str, kind: type, count: int, default: Any = None) -> list[Any]:
        """Return the first `count` entries. With no `default`, all of them must be there."""
        given = self.variables.get(key.lower(), [])
        found = [default if each is None else each for each in (given + [None] * count)[:count]]
        for number, each in enumerate(found, 1):
            name = f"entry {number} of {key}" if count > 1 else key
            if each is None or each == "":
                older = " This layout is older than ColumnType." * ("binname" in self.variables)
                raise InputError(f"{self.where} lacks {name}.{older} Add it.")
            if type(each) is not kind and (kind, type(each)) != (float, int):
                raise InputError(
                    f"{self.where} has {str(each)[:40]!r} as {name}. Give {_KINDS[kind]}."
                )
        return found

    def text(self, key: str) -> str:
        return " ".join(str(each or "") for each in self.variables.get(key.lower(), [])).strip()

    @property
    def info(self) -> dict[str, Any]:
        """The numbers of DataInfo, by their names in CInfo."""
        names = [str(each).lower() for each in self.variables.get("cinfo", [])]
        return dict(zip(names, self.variables.get("datainfo", []), strict=False))

    def size(self, key: str, limit: int, what: str) -> int:
        (count,) = self.entries(key, int, 1)
        if count < 1:
            raise InputError(f"{self.where} has {key} = {count}. Give the number of {what}.")
        limits.check(count, limit, what, self.where)
        return int(count)


def xfitter_table(text: str, path: Path) -> Table:
    """The table has the bins, the value, the errors and then all else, whatever the file's order.

    A row whose flag is 0 gets a dash as its value, so that it keeps its place among a table's bins.
    """
    groups, rest = split_namelists(text, path)
    if len(bodies := [body for name, body in groups if name == "data"]) != 1:
        raise InputError(f"{path} has {len(bodies)} namelists &Data. Give each dataset one file.")
    where = f"{path}: the namelist &Data"
    namelist = _Namelist(where, parse_namelist(bodies[0], where))
    width = namelist.size("NColumn", limits.COLUMNS, "columns")
    count = namelist.size("NData", limits.POINTS, "rows")
    limits.check(width * count, limits.CELLS, "cells", path)
    types = _types(namelist, width)
    names = [name.strip() for name in namelist.entries("ColumnName", str, width)]
    rows, lines = _rows(rest, count, width, path)
    whole, value = Table(path, names, rows, lines), types.index("sigma")

    def of_type(role: Any, *kinds: str) -> list[_Field]:
        return [_Field(i, names[i], Declaration(role)) for i in range(width) if types[i] in kinds]

    for flag in of_type("ignored", "flag"):
        for row, number in zip(rows, whole.numbers(flag.place), strict=True):
            row[value] = "-" if abs(number) < 0.5 else row[value]
    bins = _with_edges(of_type("kinematics", "bin"), rows)
    errors = _errors(namelist, of_type("uncertainty", "error"))
    fields = [*bins, *of_type("value", "sigma"), *errors, *of_type("ignored", "dummy", "flag")]
    for note in _unread(namelist, text, errors):
        warn(f"{path}: {note}")
    return Table(
        path,
        _distinct([field.name for field in fields]),
        [[row[field.place] for field in fields] for row in rows],
        lines,
        independent=len(bins),
        may_omit_rows=False,
        declared=[field.declared for field in fields],
        reaction=_reaction(namelist),
    )


def _reaction(namelist: _Namelist) -> dict[str, str]:
    """Return what the header states of a deep-inelastic measurement, as a table's options.

    Newer files state it in TermInfo, and older ones in Reaction and CInfo. Both call any target
    "p". A ratio, or a theory of several terms, is no single reaction.
    """
    info, words = namelist.info, namelist.text("Reaction").lower().split()
    if source := namelist.text("TermSource").lower():
        found = re.fullmatch(r"\S*dis(nc|cc)", source)
        if not found or not re.fullmatch(r"\w*", namelist.text("TheorExpr")):
            return {}
        current = found[1]
    elif words[:2] in (["nc", "e+-p"], ["cc", "e+-p"]) and {*words[2:]} <= {
        *_OBSERVABLES,
        *_QUARKS,
    }:
        current = words[0]
    else:
        return {}
    if info.get("ratio"):
        return {}
    terms = dict(re.findall(r"(\w+)\s*=\s*([^:;\s]+)", namelist.text("TermInfo").lower()))
    by_flag = {0: "signonred", 1: "sigred"}.get(info.get("reduced", -1), "")
    kind = terms.get("type") or next((word for word in words if word in _OBSERVABLES), by_flag)
    flavour = terms.get("flav") or next((word for word in words if word in _QUARKS), "incl")
    charge = parse_number(terms.get("echarge", str(info.get("e charge"))))
    stated = {
        "observable": _OBSERVABLES.get(kind),
        # Experiments remove the Z from the structure functions that they publish.
        "current": "em" if current == "nc" and kind in ("f2", "fl") else current,
        "lepton": {1.0: "e+", -1.0: "e-"}.get(charge or 0.0),
        "quark": _QUARKS.get(flavour),
    }
    return {key: value for key, value in stated.items() if value}


def _types(namelist: _Namelist, width: int) -> list[str]:
    types = [each.strip().lower() for each in namelist.entries("ColumnType", str, width)]
    if unknown := [each for each in types if each not in _TYPES]:
        raise InputError(
            f"{namelist.where} has the ColumnType {unknown[0][:40]!r}. Give Bin, Sigma, Error, "
            "Dummy or Flag."
        )
    if (count := types.count("sigma")) != 1:
        raise InputError(
            f"{namelist.where} has {count} columns of the type Sigma. Give it to the measurement."
        )
    return types


def _rows(text: str, count: int, width: int, path: Path) -> tuple[list[list[str]], list[int]]:
    """Return the cells and the line of each row. As xFitter does, pass over what is too much."""
    limits.check(text.count("\n") - 1000, limits.POINTS, "rows", path)
    stripped = enumerate(map(str.strip, text.split("\n")), 1)
    found = [(n, line) for n, line in stripped if line and not line.startswith(_COMMENTS)]
    rows, longer = [], []
    for number, line in found[:count]:
        line = re.split(r"[!#]", line, maxsplit=1)[0].strip().removesuffix(",")
        if "." not in line and re.search(r"\d,\d", line) and re.search(r"\d\s+[-+\d]", line):
            raise InputError(f"{path}, line {number}: it seems to have decimal commas. Use points.")
        cells = re.split(r"\s*,\s*|\s+", line, maxsplit=width)
        if len(cells) < width:
            raise InputError(
                f"{path}, line {number}: {len(cells)} values, but NColumn is {width}. Give every "
                "column one value, and check that the file is whole."
            )
        longer += [str(number)] * (len(cells) > width)
        rows.append(cells[:width])
    if len(found) < count:
        raise InputError(
            f"{path} has {len(found)} rows, but NData is {count}. The file is cut short, or rows "
            "were removed or commented out. Get a whole copy, or correct NData."
        )
    if longer:
        warn(
            f"{path}: the lines {first_few(longer)} have more values than NColumn = {width}. As in "
            "xFitter, the last ones are not read. Check that no column is missing from the list."
        )
    if len(found) > count:
        warn(
            f"{path} has {len(found)} rows, but NData is {count}. As in xFitter, those from line "
            f"{found[count][0]} on are not read. Raise NData to use them."
        )
    return rows, [number for number, _ in found[:count]]


def _with_edges(bins: list[_Field], rows: list[list[str]]) -> list[_Field]:
    """Name neighbours such as eta_min and eta_max, or y1 and y2, as the edges of one variable."""
    bins = list(bins)
    for index in range(len(bins) - 1):
        low, high = bins[index : index + 2]
        found = re.fullmatch(rf"(.+?)[\s_]*({'|'.join(_EDGES)})", low.name, re.IGNORECASE)
        if not found or low.name.lower() in ("x1", "q1"):
            continue
        upper = rf"{re.escape(found[1])}[\s_]*{_EDGES[found[2].lower()]}"
        ends = ([parse_number(row[each.place]) or 0.0 for each in (low, high)] for row in rows)
        if re.fullmatch(upper, high.name, re.IGNORECASE) and all(a <= b for a, b in ends):
            bins[index] = low._replace(name=f"{found[1]} LOW")
            bins[index + 1] = high._replace(name=f"{found[1]} HIGH")
    return bins


def _errors(namelist: _Namelist, fields: list[_Field]) -> list[_Field]:
    """Declare how each error acts, and put the two sides of a pair together, the upper first."""
    percents = namelist.entries("Percent", bool, len(fields), True)
    scales = namelist.entries("SystScales", float, len(fields), 1.0)
    (all_additive,) = namelist.entries("ForceAdditive", bool, 1, False)
    sources: dict[str | int, list[_Field]] = {}
    for field, is_percent, scale in zip(fields, percents, scales, strict=True):
        name, how = _meaning(field.name)
        how = how._replace(
            is_percent=is_percent,
            factor=scale,
            multiplicative=how.multiplicative and not all_additive,
        )
        sources.setdefault(how.source or field.place, []).append(_Field(field.place, name, how))
    for source, sides in sources.items():
        sides.sort(key=lambda field: field.declared.side)
        if [field.declared.side for field in sides] not in ([""], ["+", "-"]):
            raise InputError(
                f"{namelist.where} gives the source {source!r} the columns "
                f"{first_few([repr(field.name) for field in sides])}. Give it one column, or one "
                "that ends in + and one that ends in -."
            )
    return [field for sides in sources.values() for field in sides]


def _meaning(name: str) -> tuple[str, Declaration]:
    """Return an error's name without modifiers such as `:A`, and what that name says."""
    lower = name.lower()
    if lower in ("ignore", "total"):
        return name, Declaration("ignored")
    if lower in ("stat", "stat const", "stat:a") or "uncor" in lower:
        scales = not re.search(r"^stat( const|:a)?$|uncor( const|:a)", lower)
        return name, Declaration("uncertainty", multiplicative=scales)
    name = name.partition("@eps=")[0]
    side = name[-1] if name.endswith(("+", "-")) else ""
    source, *modifiers = name.removesuffix(side).split(":")
    scalings = [m for m in (each[:1].upper() for each in modifiers) if m in ("A", "M", "P")]
    source = source.strip() or name
    return source + side, Declaration("uncertainty", source, scalings[-1:] != ["A"], side)


def _distinct(names: list[str]) -> list[str]:
    """A file may have several columns named uncor, or ignore. The second becomes "uncor #2"."""
    seen, found = Counter[str](), []
    for name in names:
        seen[name.lower()] += 1
        found.append(name if seen[name.lower()] == 1 else f"{name} #{seen[name.lower()]}")
    return found


def _unread(namelist: _Namelist, text: str, errors: list[_Field]) -> list[str]:
    """Say what xFitter would take from elsewhere, or treat otherwise, where that changes χ²."""
    notes, variables = [], namelist.variables
    expression = namelist.text("TheorExpr")
    has_factors = "kfactor" in str(variables.get("theorytype", "")).lower()
    if has_factors or not re.fullmatch(r"\w*", expression):
        what = "its K-factors are" if has_factors else f"its theory, {expression[:60]!r}, is"
        notes.append(
            f"{what} not read. Check that the card's `fk` is the whole prediction in the data's "
            "unit, with any `factor` and `cfactors`."
        )
    for key, number in namelist.info.items():
        if (key == "theoryunit" and number != 1) or (key == "normalised" and number):
            notes.append(f"its {key!r} is not applied. Give the card's `fk` that normalisation.")
    used = [field.declared for field in errors if field.declared.role == "uncertainty"]
    if all(each.source for each in used) or re.search(r"\w\.corr\b", text):
        notes.append(
            "it seems to go with a separate file of correlations, which is not read. Give that "
            "matrix as the card's `covariance`."
        )
    sources = dict.fromkeys(each.source for each in used if each.source)
    if names := [repr(source) for source in sources if is_statistical(source)]:
        notes.append(
            f"as in xFitter, {first_few(names)} is correlated between all points. If it should not "
            "be, give it `correlated: false` under `systematics` in the card."
        )
    names = [str(each) for each in variables["columnname"]]
    if special := [repr(name) for name in names if re.search(r":[PO]|@eps=", name, re.IGNORECASE)]:
        notes.append(
            f"{first_few(special)} is taken as an ordinary source. Poisson scaling, the offset "
            "method and errors on errors are not applied."
        )
    return notes
