"""The evolution that a table says it was made with, and whether two such statements agree."""

import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from pdffit.errors import InputError, PdffitError, warn
from pdffit.files.arrays import check_version
from pdffit.files.cards import parse_yaml, validate
from pdffit.fk.observables import AnyTable
from pdffit.pdf.partons import MZ, AnyPDF, name_of, theory_of
from pdffit.qcd.coupling import SAME_ALPHAS, alphas_at_mz
from pdffit.qcd.theory import (
    METADATA_KEY,
    METADATA_VERSION,
    ORDERS,
    Evolution,
    Theory,
    evolution_part,
)

_USUAL: dict[str, Any] = {"QED": 0, "XIF": 1, "XIR": 1, "kcThr": 1, "kbThr": 1, "HQ": "POLE"}
"""NNPDF's keys for what our evolution cannot vary."""
_SAME = 3e-4
"""Masses and scales count as equal if their relative difference is below this."""


class Provenance(NamedTuple):
    evolution: Evolution | None
    """None if the tables do not say, disagree, or have one that pdffit lacks."""
    truncated: bool
    """Whether the evolution equations were solved otherwise than exactly."""
    schemes: list[str]
    """The treatments of heavy quarks that the deep-inelastic tables state."""


def own_theory(table: AnyTable) -> Theory:
    """Return the theory card of a table that pdffit has made."""
    try:
        card = dict(json.loads(table.metadata[METADATA_KEY]))
    except (ValueError, TypeError) as error:
        raise InputError(f"{table.name}: its theory card is damaged. Rebuild it.") from error
    check_version(card.pop("format_version", None), METADATA_VERSION, table.name)
    return validate(card, Theory, table.name)


def stated_keys(table: AnyTable) -> dict[str, Any]:
    """The evolution in the table's metadata, ours or NNPDF's, by the keys of our theory cards."""
    if METADATA_KEY in table.metadata:
        own = evolution_part(own_theory(table)).model_dump()
        return own | _USUAL | {"solution": "exact"}
    try:
        # pineko writes the evolution's card under `theory_card`. `theory` is then only the grid's.
        embedded = table.metadata.get("theory_card") or table.metadata.get("theory")
        keys = parse_yaml(embedded, table.name)[0] if embedded else table.metadata
        exact = keys.get("ModEv", "EXA") in ("EXA", "iterate-exact")
        return {
            "order": ORDERS[int(keys["PTO"])],
            "q0": round(table.q0, 10),
            "alphas": float(keys["alphas"]),
            "alphas_scale": float(keys["Qref"]),
            "mc": float(keys["mc"]),
            "mb": float(keys["mb"]),
            "mt": float(keys["mt"]) if int(keys.get("MaxNfPdf", 6)) == 6 else None,
            **{key: float(keys.get(key, usual)) for key, usual in _USUAL.items() if key != "HQ"},
            "HQ": keys.get("HQ", "POLE"),
            "solution": "exact" if exact else "truncated",
        }
    except (AttributeError, KeyError, IndexError, TypeError, ValueError, PdffitError):
        return {}


def _evolution(keys: Mapping[str, Any], name: str) -> Evolution | None:
    if not keys or disagreements(keys, _USUAL):
        return None
    try:
        return validate({key: keys[key] for key in Evolution.model_fields}, Evolution, name)
    except PdffitError:
        return None


def disagreements(first: Mapping[str, Any], second: Mapping[str, Any]) -> list[str]:
    """Describe each key that both state differently. αs is compared at MZ."""

    def same(key: str, one: Any, other: Any) -> bool:
        if not (isinstance(one, int | float) and isinstance(other, int | float)):
            return bool(one == other)
        if key == "alphas":
            return abs(one - other) <= SAME_ALPHAS
        return math.isclose(one, other, rel_tol=_SAME)

    first, second = _comparable(first), _comparable(second)
    return [
        f"{key} {first[key]} against {second[key]}"
        for key in first
        if key in second and not same(key, first[key], second[key])
    ]


def stated_alphas(keys: Mapping[str, Any]) -> float | None:
    """Return αs(MZ) of a theory that is given by its keys, if they tell it."""
    if "alphas" not in keys:
        return None
    masses = [keys[name] for name in ("mc", "mb", "mt") if keys.get(name)]
    loops = ORDERS.index(keys["order"]) + 1 if keys.get("order") in ORDERS else len(ORDERS)
    return alphas_at_mz(keys["alphas"], keys.get("alphas_scale", MZ), loops, masses)


def _comparable(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The top mass of an evolution without top is None. Only the number of flavours shows that."""
    found = {key: value for key, value in keys.items() if key != "alphas_scale"}
    if (alphas := stated_alphas(keys)) is not None:
        found["alphas"] = round(alphas, 6)
    if "mt" in found:
        found.setdefault("flavours", 6 if found["mt"] else 5)
    return {key: value for key, value in found.items() if value is not None}


def compare_with_source(
    pdf: AnyPDF, tables: Iterable[AnyTable], varied: Iterable[AnyTable] = ()
) -> None:
    """Warn where a PDF, which tables read at Q0 and evolve themselves, has another evolution.

    The `varied` tables are brought to the PDF's own αs, so for them that is no difference.
    """
    own = theory_of(pdf)
    stated = [stated_keys(table) for table in tables]
    stated += [{k: v for k, v in stated_keys(table).items() if k != "alphas"} for table in varied]
    for differences in dict.fromkeys("; ".join(disagreements(own, keys)) for keys in stated):
        if differences:
            remedy = ", or tables with --variations" if "alphas" in differences else ""
            warn(
                f"{name_of(pdf)} has another theory than the tables have: {differences}. It is "
                "read at Q0 and evolved with the tables' theory, so the predictions are not its "
                f"own. Use a source and tables with one theory{remedy}."
            )
    if own.get("is_clipped"):
        warn(
            f"{name_of(pdf)} has `ForcePositive`, so its negative values are set to zero at each "
            "scale, and it is not the evolution of its values at Q0. The tables evolve those "
            "values, so the predictions are not its own. Use the fit, or a set without clipping."
        )


def _scheme(table: AnyTable) -> str:
    if METADATA_KEY not in table.metadata or "current" not in table.metadata:
        return table.metadata.get("FNS", "") if table.hadrons == 1 else ""
    theory = own_theory(table)
    if theory.scheme == "massless":
        return "massless (ZM-VFNS)"
    return "FONLL-B" if theory.order == "NLO" else "FONLL-C"


def shared_evolution(tables: Sequence[AnyTable]) -> Evolution | None:
    """Return the evolution that all the tables state, if they state one that pdffit has."""
    evolutions = [_evolution(stated_keys(table), table.name) for table in tables]
    dumps = [each.model_dump() for each in evolutions if each]
    agreed = all(evolutions) and not any(disagreements(dumps[0], each) for each in dumps)
    return evolutions[0] if evolutions and agreed else None


def common_provenance(tables: Sequence[AnyTable], penalties: Sequence[AnyTable]) -> Provenance:
    """Warns where tables disagree. For a penalty, the solution is too fine a point to matter."""
    stated = [(table, stated_keys(table)) for table in tables]
    stated += [(t, {k: v for k, v in stated_keys(t).items() if k != "solution"}) for t in penalties]
    (first, keys), *others = [pair for pair in stated if pair[1]] or stated
    found = {"; ".join(disagreements(own, keys)): table for table, own in reversed(others)}
    for differences, table in found.items():
        if differences:
            warn(
                f"{table.name} and {first.name} were made with different evolutions: "
                f"{differences}. No one PDF set will reproduce both. Build or evolve them with one "
                f"theory."
            )
    truncated = any(own.get("solution") == "truncated" for _, own in stated)
    return Provenance(shared_evolution(tables), truncated, sorted({*map(_scheme, tables)} - {""}))
