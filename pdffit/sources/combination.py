"""Write an LHAPDF set whose members are linear combinations of another set's members.

They are formed on the knots of that set's member 0, for all its flavours and with no evolution.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pdffit.numerics import Array
from pdffit.pdf import interpolation
from pdffit.pdf.interpolation import Subgrid
from pdffit.pdf.lhagrid import PARAMETERS_KEY, Info, read_info, read_parameters, write_set
from pdffit.pdf.sets import PDF
from pdffit.qcd.provenance import evolution_of
from pdffit.sources.export import ERROR_LOSS, VARIANCE_KEPT, coupling_of_set

_OF_THE_OLD_SET = (
    *("SetIndex", "SetDesc", "PdfDesc", "PdfType", "NumMembers", "ErrorType", "ErrorConfLevel"),
    *(VARIANCE_KEPT, ERROR_LOSS),
)
_THEORY_NUMBER = re.compile(r"AlphaS_(MZ|Reference|Lambda\d)|(M|Threshold)(Charm|Bottom|Top)")
_KNOTS, _TABLE = "AlphaS_Qs", "AlphaS_Vals"
_SIDE = 1e-9
"""PDFs and αs jump at a threshold, so an edge is read this far inside its own subgrid."""
_BATCH = 50


def write_combination(
    info_path: Path, weights: Array, folder: Path, keys: Mapping[str, Any]
) -> None:
    """Write the set `folder`, whose member i is Σ_k weights[i, k] · (the old member k).

    Each row of `weights` sums to 1. Where the old members have their own αs, masses or theory
    parameters, those are combined in the same way. The old set's keys stay, but for its ID, its
    description and its error type, of which `keys` has the new ones.
    """
    central = PDF(info_path, 0)
    values = np.empty((weights.shape[1], sum(grid.values.size for grid in central.subgrids)))
    headers = []
    for number in range(len(values)):
        member = PDF(info_path, number) if number else central
        values[number] = np.concatenate([_on_knots(member, grid) for grid in central.subgrids])
        headers.append(member.info)

    combined = _combined_keys(headers, weights)
    shared = {
        key: text
        for key, text in _kept(central.info).items()
        if all(each.text(key) == central.info.text(key) for each in headers)
    }
    whole = _kept(read_info(info_path))
    whole |= {key: value for key, value in combined[0].items() if key in whole}
    whole |= _formula_for_coupling(central, whole, combined[0])
    members = enumerate(_combined_subgrids(values, weights, central.subgrids))
    write_set(folder, {**keys, **whole} | dict(keys), members, [shared | own for own in combined])


def _kept(info: Info) -> dict[str, Any]:
    return {key: text for key, text in info.own.items() if key not in _OF_THE_OLD_SET}


def _on_knots(member: PDF, grid: Subgrid) -> Array:
    """Return the member's x·f on a subgrid of member 0, flat, after any ForcePositive."""
    for own in member.subgrids:
        if own.pids == grid.pids and all(map(np.array_equal, (own.x, own.q), (grid.x, grid.q))):
            return own.values.clip(min=0 if member.stated_theory.is_clipped else -np.inf).ravel()
    q = grid.q.clip(grid.q[0] * (1 + _SIDE), grid.q[-1] * (1 - _SIDE))
    return member.values(grid.pids, np.repeat(grid.x, q.size), np.tile(q, grid.x.size)).T.ravel()


def _combined_subgrids(
    values: Array, weights: Array, grids: Sequence[Subgrid]
) -> Iterator[list[Subgrid]]:
    ends = np.cumsum([grid.values.size for grid in grids])[:-1]
    for start in range(0, len(weights), _BATCH):
        for row in weights[start : start + _BATCH] @ values:
            parts = zip(grids, np.split(row, ends), strict=True)
            yield [replace(grid, values=part.reshape(grid.values.shape)) for grid, part in parts]


def _combined_keys(headers: Sequence[Info], weights: Array) -> list[dict[str, Any]]:
    """Return each new member's values of the theory's keys in which the old members differ."""
    first, columns = headers[0], dict[str, list[Any]]()
    differing = [k for k in first.entries if any(h.text(k) != first.text(k) for h in headers)]
    for key in filter(_THEORY_NUMBER.fullmatch, differing):
        own = [header.number(key, first.number(key, 0.0)) for header in headers]
        columns[key] = (weights @ own).tolist()
    if {_KNOTS, _TABLE} & {*differing}:
        knots = first.numbers(_KNOTS)
        columns[_KNOTS] = [knots.tolist()] * len(weights)
        columns[_TABLE] = (weights @ [_coupling_on(knots, each) for each in headers]).tolist()
    if PARAMETERS_KEY in differing:
        central, *_ = stated = [*map(read_parameters, headers)]
        rows = weights @ [[(central | each)[name] for name in central] for each in stated]
        columns[PARAMETERS_KEY] = [dict(zip(central, row, strict=True)) for row in rows.tolist()]
    return [{key: column[n] for key, column in columns.items()} for n in range(len(weights))]


def _coupling_on(knots: Array, header: Info) -> Array:
    """Return a member's αs on the knots of member 0. A repeated knot is a threshold."""
    own, table = header.numbers(_KNOTS), header.numbers(_TABLE)
    if np.array_equal(own, knots):
        return table
    is_below_threshold = np.append(np.diff(knots) == 0, False)
    return interpolation.alphas(own, table, knots * (1 - _SIDE * is_below_threshold))


def _formula_for_coupling(
    central: PDF, whole: Mapping[str, Any], own: Mapping[str, Any]
) -> dict[str, Any]:
    """An exported set with a fitted αs has a formula for it, which must follow the new centre."""
    has_formula = whole.get("AlphaS_Type") == "analytic" and {_TABLE, "AlphaS_MZ"} <= own.keys()
    if not has_formula or (theory := evolution_of(central)) is None:
        return {}
    return coupling_of_set(theory, np.array(own[_KNOTS]), np.append(own[_TABLE], own["AlphaS_MZ"]))
