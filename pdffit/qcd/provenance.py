"""The evolution that a table says it was made with, and whether two such statements agree."""

import json
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from pdffit.errors import InputError, PdffitError, warn
from pdffit.files.arrays import check_version
from pdffit.files.cards import parse_yaml, validate
from pdffit.fk.observables import AnyTable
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
"""Wide enough for αs at 91.2 and at 91.1876 GeV."""


class Provenance(NamedTuple):
    evolution: Evolution | None
    """None if the tables do not say, disagree, or have one that pdffit lacks."""
    truncated: bool
    """Whether the evolution equations were solved otherwise than exactly."""


def stated_keys(table: AnyTable) -> dict[str, Any]:
    """The evolution in the table's metadata, ours or NNPDF's, by the keys of our theory cards."""
    if METADATA_KEY in table.metadata:
        try:
            card = dict(json.loads(table.metadata[METADATA_KEY]))
        except (ValueError, TypeError) as error:
            raise InputError(f"{table.name}: its theory card is damaged. Rebuild it.") from error
        check_version(card.pop("format_version", None), METADATA_VERSION, table.name)
        own = evolution_part(validate(card, Theory, table.name)).model_dump()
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
    """Each key that both state differently, with both values."""

    def same(one: Any, other: Any) -> bool:
        numbers = isinstance(one, int | float) and isinstance(other, int | float)
        return math.isclose(one, other, rel_tol=_SAME) if numbers else one == other

    shared = (key for key in first if key in second)
    return [f"{k} {first[k]} against {second[k]}" for k in shared if not same(first[k], second[k])]


def common_provenance(tables: Sequence[AnyTable], penalties: Sequence[AnyTable]) -> Provenance:
    """Warns where tables disagree. For a penalty, the solution is too fine a point to matter."""
    stated = [(table, stated_keys(table)) for table in tables]
    evolutions = [_evolution(keys, table.name) for table, keys in stated]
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
    dumps = [each.model_dump() for each in evolutions if each]
    agreed = all(evolutions) and not any(disagreements(dumps[0], each) for each in dumps)
    truncated = any(own.get("solution") == "truncated" for _, own in stated)
    return Provenance(evolutions[0] if agreed else None, truncated)
