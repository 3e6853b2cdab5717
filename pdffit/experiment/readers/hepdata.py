"""HEPData's YAML tables, laid out as its CSV export has them: a block for each quantity."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from pdffit import limits
from pdffit.errors import InputError
from pdffit.experiment.readers.montblanc import is_montblanc, montblanc_tables
from pdffit.files.cards import Place, parse_documents
from pdffit.files.cells import Table
from pdffit.files.names import with_unit
from pdffit.files.numbers import parse_number
from pdffit.files.text import too_large

Columns = list[tuple[str, list[str]]]


def is_hepdata_yaml(text: str) -> bool:
    return re.search(r"^(in)?dependent_variables\s*:", text, re.MULTILINE) is not None


def hepdata_tables(text: str, path: Path) -> list[Table]:
    """A record in one file has a document for each table, and their names tell them apart."""
    if len(text) > limits.HEPDATA_YAML_BYTES:
        raise too_large(path, limits.HEPDATA_YAML_BYTES)
    documents = [
        (content, lines)
        for content, lines in parse_documents(text, path, limits.HEPDATA_YAML_VALUES)
        if isinstance(content, dict)
        and {"dependent_variables", "independent_variables"} & {*content}
    ]
    try:
        tables = []
        for number, (content, lines) in enumerate(documents, 1):
            name = _text(content.get("name")) or f"Table {number}"
            own = {"table": name} if len(documents) > 1 else {}
            quantities = montblanc_tables if is_montblanc(content) else _quantities
            tables += [
                replace(table, qualifiers=table.qualifiers | own)
                for table in quantities(content, lines, path)
                if table.rows
            ]
        if not tables:
            raise ValueError
    except InputError:
        raise
    except (AttributeError, KeyError, TypeError, ValueError) as error:
        fault = (
            f"it lacks the key {error}" if isinstance(error, KeyError) else "its lists do not match"
        )
        raise InputError(
            f"{path}: this is no whole HEPData table ({fault}). Download it again."
        ) from None
    return tables


def _quantities(content: dict[str, Any], lines: dict[Place, int], path: Path) -> Iterator[Table]:
    kinematics = [c for each in content.get("independent_variables") or [] for c in _bins(each)]
    for index, variable in enumerate(content["dependent_variables"]):
        rows = variable["values"]
        values = (_name(variable["header"]), [_text(row["value"]) or "-" for row in rows])
        header, cells = zip(*kinematics, values, *_errors(rows, path), strict=True)
        places = [lines["dependent_variables", index, "values", i] for i in range(len(rows))]
        qualifiers = {
            _name(each): _text(each["value"]) for each in variable.get("qualifiers") or []
        }
        by_row = [*map(list, zip(*cells, strict=True))]
        yield Table(path, [*header], by_row, places, qualifiers, independent=len(kinematics))


def _text(value: Any) -> str:
    return "" if value is None else value.strip()


def _name(header: dict[str, Any]) -> str:
    unit = _text(header.get("units"))
    return with_unit(_text(header["name"]), unit)


def _bins(variable: dict[str, Any]) -> Columns:
    """Each row may give a value, or the edges of a bin, or both."""
    name, rows = _name(variable["header"]), variable["values"]
    suffixes = {"value": "", "low": " LOW", "high": " HIGH"}
    return [
        (name + suffix, [_text(row.get(key)) or _implied(row, key) for row in rows])
        for key, suffix in suffixes.items()
        if any(key in row for row in rows)
    ]


def _implied(row: dict[str, Any], key: str) -> str:
    """A missing value is the middle of its bin, and a missing edge is the value."""
    if key != "value":
        return _text(row.get("value"))
    low, high = (parse_number(_text(row.get(edge))) for edge in ("low", "high"))
    return "" if low is None or high is None else repr((low + high) / 2)


def _errors(rows: list[dict[str, Any]], path: Path) -> Columns:
    """Rows may list different sources, and one label more than once."""
    sources: dict[tuple[str, int], tuple[list[str], list[str]]] = {}
    for index, row in enumerate(rows):
        seen: Counter[str] = Counter()
        for error in row.get("errors") or []:
            seen[label := _text(error.get("label")) or "error"] += 1
            if (label, seen[label]) not in sources:
                limits.check(2 * (len(sources) + 1) * len(rows), limits.CELLS, "cells", path)
                sources[label, seen[label]] = ([""] * len(rows), [""] * len(rows))
            plus, minus = sources[label, seen[label]]
            if "symerror" in error:
                plus[index] = size = _text(error["symerror"])
                minus[index] = size[1:] if size[:1] in "-−" else "-" + size.removeprefix("+")
            else:
                plus[index], minus[index] = (
                    _text(error["asymerror"][k]) for k in ("plus", "minus")
                )
    return [
        (f"{label} {sign}", cells)
        for (label, _), sides in sources.items()
        for sign, cells in zip("+-", sides, strict=True)
    ]
