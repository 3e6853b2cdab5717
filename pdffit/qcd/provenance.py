"""The evolution that a table says it was made with, and whether two such statements agree."""

import contextlib
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from pdffit.errors import InputError, PdffitError, warn
from pdffit.files.arrays import check_version
from pdffit.files.cards import parse_yaml, validate
from pdffit.files.numbers import parse_number
from pdffit.fk.observables import AnyTable
from pdffit.fk.table import hadron_of, kind_of
from pdffit.pdf.kinds import UNPOLARISED, kind_of_pdf
from pdffit.pdf.partons import MZ, AnyPDF, Partons, StatedTheory, as_partons, name_of, order_name
from pdffit.qcd.coupling import SAME_ALPHAS, alphas_at_mz
from pdffit.qcd.theory import (
    APPROXIMATION,
    METADATA_KEY,
    METADATA_VERSION,
    N3LO_KEY,
    NNLO_LOOPS,
    ORDERS,
    Evolution,
    Theory,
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
    obstacle: str
    """What the tables' evolution has and pdffit's lacks, if anything."""


def own_theory(table: AnyTable) -> Theory:
    """Return the theory card of a table that pdffit has made."""
    try:
        card = dict(json.loads(table.metadata[METADATA_KEY]))
    except (ValueError, TypeError) as error:
        raise InputError(f"{table.name}: its theory card is damaged. Rebuild it.") from error
    check_version(card.pop("format_version", None), METADATA_VERSION, table.name)
    return validate(card, Theory, table.name)


def stated_theory(table: AnyTable) -> StatedTheory:
    """Return the evolution in a table's metadata, which may have our keys or NNPDF's."""
    if METADATA_KEY in table.metadata:
        stated = own_theory(table).stated
        choices = table.metadata.get(N3LO_KEY) if stated.approximation else None
        return stated._replace(**_USUAL, solution="exact", approximation=choices)
    keys: Any = table.metadata
    # pineko writes the evolution's card under `theory_card`. `theory` is then only the grid's.
    if embedded := keys.get("theory_card") or keys.get("theory"):
        with contextlib.suppress(PdffitError):
            keys = parse_yaml(embedded, table.name)[0]
    if not isinstance(keys, Mapping) or not keys.keys() & {"PTO", "alphas", "mc", "mb"}:
        return StatedTheory()

    def number(key: str, usual: float | None = None) -> Any:
        return parse_number(str(keys.get(key, usual)))

    order, flavours = number("PTO"), 6 if number("MaxNfPdf", 6) == 6 else 5
    return StatedTheory(
        order=int(order) if order in range(10) else None,
        q0=round(table.q0, 10),
        alphas=number("alphas") if number("Qref") else None,
        alphas_scale=number("Qref") or MZ,
        mc=number("mc"),
        mb=number("mb"),
        mt=number("mt") if flavours == 6 else None,
        flavours=flavours,
        **{key: number(key, usual) for key, usual in _USUAL.items() if key != "HQ"},
        HQ=keys.get("HQ", "POLE"),
        solution="exact" if keys.get("ModEv", "EXA") in ("EXA", "iterate-exact") else "truncated",
        kind=kind_of(table).name,
        hadron=hadron_of(table),
    )


def _is_approximated_otherwise(stated: StatedTheory) -> bool:
    """Each group approximates N³LO in its own way, so the order alone fixes no evolution."""
    return (stated.order or 0) >= NNLO_LOOPS and stated.approximation != APPROXIMATION


def _evolution(stated: StatedTheory, name: str) -> Evolution | None:
    """Return None for a theory that is not wholly known, or that pdffit cannot evolve with."""
    lacks_top = stated.flavours == 6 and stated.mt is None
    if stated.order is None or lacks_top or disagreements(stated, StatedTheory(**_USUAL)):
        return None
    if _is_approximated_otherwise(stated):
        return None
    keys = {key: getattr(stated, key) for key in Evolution.model_fields}
    keys["kind"] = stated.kind or UNPOLARISED.name
    with contextlib.suppress(PdffitError):
        return validate(keys | {"order": order_name(stated.order)}, Evolution, name)
    return None


def evolution_of(pdf: Partons) -> Evolution | None:
    """Return the evolution that a PDF states, from its lowest scale."""
    kind = kind_of_pdf(pdf) or UNPOLARISED
    return _evolution(pdf.stated_theory._replace(q0=max(pdf.q_min, 0.9), kind=kind.name), pdf.name)


def disagreements(first: StatedTheory, second: StatedTheory) -> list[str]:
    """Describe each key that both state differently. αs is compared at MZ."""

    def same(key: str, one: Any, other: Any) -> bool:
        if isinstance(one, str) or isinstance(other, str):
            return bool(one == other)
        if key == "alphas":
            return abs(one - other) <= SAME_ALPHAS
        return math.isclose(one, other, rel_tol=_SAME)

    one, other = _comparable(first), _comparable(second)
    return [
        f"{key} {one[key]} against {other[key]}"
        for key in one
        if key in other and not same(key, one[key], other[key])
    ]


def stated_alphas(stated: StatedTheory) -> float | None:
    """Return αs(MZ) of a theory, if it tells that."""
    if stated.alphas is None:
        return None
    masses = [mass for mass in (stated.mc, stated.mb, stated.mt) if mass]
    loops = NNLO_LOOPS if stated.order is None else min(stated.order + 1, len(ORDERS))
    return alphas_at_mz(stated.alphas, stated.alphas_scale, loops, masses)


def _comparable(stated: StatedTheory) -> dict[str, Any]:
    alphas, order = stated_alphas(stated), stated.order
    keys = stated._asdict() | {"alphas": alphas and round(alphas, 6)}
    keys |= {"order": None if order is None else order_name(order)}
    if (order or 0) >= NNLO_LOOPS:
        keys["approximation"] = stated.approximation or "another group's"
    ignored = ("alphas_scale", "is_clipped")
    return {key: value for key, value in keys.items() if value is not None and key not in ignored}


def compare_with_source(
    pdf: AnyPDF, tables: Iterable[AnyTable], varied: Iterable[AnyTable] = ()
) -> None:
    """Warn where a PDF, which tables read at Q0 and evolve themselves, has another evolution.

    The `varied` tables are brought to the PDF's own αs, so for them that is no difference.
    """
    own = as_partons(pdf).stated_theory
    stated = [stated_theory(table) for table in tables]
    stated += [stated_theory(table)._replace(alphas=None) for table in varied]
    for differences in dict.fromkeys("; ".join(disagreements(own, keys)) for keys in stated):
        if differences:
            remedy = ", or tables with --variations" if "alphas" in differences else ""
            warn(
                f"{name_of(pdf)} has another theory than the tables have: {differences}. It is "
                "read at Q0 and evolved with the tables' theory, so the predictions are not its "
                f"own. Use a source and tables with one theory{remedy}."
            )
    if own.is_clipped:
        warn(
            f"{name_of(pdf)} has `ForcePositive`, so its negative values are set to zero at each "
            "scale, and it is not the evolution of its values at Q0. The tables evolve those "
            "values, so the predictions are not its own. Use the fit, or a set without clipping."
        )


def _scheme(table: AnyTable) -> str:
    if METADATA_KEY not in table.metadata or not {"current", "target"} & table.metadata.keys():
        return table.metadata.get("FNS", "") if table.hadrons == 1 else ""
    return own_theory(table).scheme_name


def obstacle_of(tables: Sequence[AnyTable]) -> str:
    """Name what keeps pdffit from evolving as one of these tables does. Usually nothing does."""
    for table in tables:
        stated = stated_theory(table)
        found = [
            f"{key} {getattr(stated, key)}"
            for key, usual in _USUAL.items()
            if getattr(stated, key) not in (None, usual)
        ]
        if _is_approximated_otherwise(stated):
            found.insert(0, f"the order {order_name(stated.order or 0)} in another approximation")
        if found:
            return f"{table.name} has {' and '.join(found)}, with which pdffit cannot evolve"
    return ""


def shared_evolution(tables: Sequence[AnyTable]) -> Evolution | None:
    """Return the evolution that all the tables state, if they state one that pdffit has."""
    evolutions = [_evolution(stated_theory(table), table.name) for table in tables]
    stated = [each.stated for each in evolutions if each]
    agreed = all(evolutions) and not any(disagreements(stated[0], each) for each in stated)
    if not (evolutions and agreed):
        return None
    return next((each for each in evolutions if each and each.hadron), evolutions[0])


def _check_divisors(penalties: Sequence[AnyTable]) -> None:
    """This only warns, because another group's table may hold a ratio without saying so."""
    for table in penalties:
        if (limit := kind_of(table).limit) is not None and "unpolarised" not in table.metadata:
            held = table.metadata.get("observable", "P").replace("xf", "x·Δf")
            warn(
                f"{table.name} is under `positivity`, but records no unpolarised divisor. It is "
                f"taken to mean |{held}| ≤ {limit:g}, and not |Δf| ≤ f. Build it with --observable "
                "xf and --unpolarised SOURCE, so that it holds Δf/f."
            )


def common_provenance(tables: Sequence[AnyTable], penalties: Sequence[AnyTable]) -> Provenance:
    """Warns where tables disagree. For a penalty, the solution is too fine a point to matter."""
    _check_divisors(penalties)
    if not tables:
        return Provenance(None, False, [], "")
    stated = [(table, stated_theory(table)) for table in tables]
    stated += [(t, stated_theory(t)._replace(solution=None)) for t in penalties]
    (first, keys), *others = [pair for pair in stated if pair[1] != StatedTheory()] or stated
    found = {"; ".join(disagreements(own, keys)): table for table, own in reversed(others)}
    for differences, table in found.items():
        if differences:
            warn(
                f"{table.name} and {first.name} were made with different evolutions: "
                f"{differences}. No one PDF set will reproduce both. Build or evolve them with one "
                f"theory."
            )
    truncated = any(own.solution == "truncated" for _, own in stated)
    return Provenance(
        shared_evolution(tables),
        truncated,
        sorted({*map(_scheme, tables)} - {""}),
        obstacle_of(tables),
    )
