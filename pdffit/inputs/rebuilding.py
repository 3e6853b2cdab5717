"""Give a card's tables the order, masses and scheme of its `theory` section."""

from collections import defaultdict
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from pdffit.card.theory import TheoryCard
from pdffit.errors import InputError
from pdffit.files.cards import validate
from pdffit.files.text import sha256
from pdffit.fk.observables import AnyTable
from pdffit.fk.table import kind_of
from pdffit.inputs.table_cache import cached_tables, check_buildable, identified
from pdffit.pdf.partons import order_name
from pdffit.qcd.dis.recipe import TableRecipe, recipe_of
from pdffit.qcd.grids.other_theory import obstacle_to, with_theory
from pdffit.qcd.provenance import own_theory, stated_theory
from pdffit.qcd.theory import METADATA_KEY, Theory, wrong_variant


class Rebuild(NamedTuple):
    """How one table gets another theory."""

    table: AnyTable
    theory: Theory
    recipe: TableRecipe | None
    """None for a table that was evolved from a grid."""


def planned_rebuilds(card: TheoryCard, tables: Mapping[Path, AnyTable]) -> dict[Path, Rebuild]:
    """Find the tables whose theory differs from the card's, and refuse any that must keep it.

    Nothing is built, and nothing is written.
    """
    rebuilds = {}
    for path, table in tables.items():
        _check_variant(card, table)
        if not (differing := _differing_keys(card, table)):
            continue
        if METADATA_KEY not in table.metadata:
            raise InputError(
                f"{table.name} cannot be rebuilt with {_spelt(differing)}: another program made "
                "it, and it does not record how. Name its PineAPPL grid or a table with that "
                "theory in its place, or leave its dataset out."
            )
        if not kind_of(table).can_be_rebuilt:
            raise InputError(
                f"{table.name} cannot be rebuilt with {_spelt(differing)}: a polarised table does "
                "not record all that it was made from. Remove the key, or build tables from a "
                "theory card: see docs/helicity.md."
            )
        own = own_theory(table)
        if card.order == "LO" and not _has_scheme(table):
            own = own.model_copy(update={"scheme": "massless"})
        theory = changed_theory(own, card, table.name)
        recipe = recipe_of(table) if has_recipe(table) else None
        if recipe:
            check_buildable(theory, {path: recipe})
        elif obstacle := obstacle_to(table, theory):
            raise InputError(f"{table.name} cannot be rebuilt with {_spelt(differing)}. {obstacle}")
        rebuilds[path] = Rebuild(table, theory, recipe)
    return rebuilds


def changed_theory(theory: Theory, card: TheoryCard, name: str) -> Theory:
    """Return the theory of the table `name` with the card's keys in the place of its own."""
    refusal = f"{name} cannot be built with {_spelt(card.changes)}"
    for key, is_above in (("mc", theory.mc >= theory.q0), ("mb", theory.mb >= theory.q0)):
        if key in card.changes and (card.changes[key] >= theory.q0) != is_above:
            raise InputError(
                f"{refusal}: {key} would cross Q0 = {theory.q0:g} GeV, which changes the flavours "
                f"that are fitted. Keep it {'above' if is_above else 'below'} Q0, or build tables "
                "from a theory card with another q0."
            )
    keys = theory.model_dump() | card.changes
    if fault := wrong_variant(card.scheme, keys["order"]):
        raise InputError(f"{name}: {fault}.")
    if (keys["order"], keys["scheme"]) == ("LO", "FONLL"):
        raise InputError(
            f"{refusal}: FONLL starts at NLO. Give `theory: {{order: LO, scheme: massless}}`."
        )
    return validate(keys, Theory, refusal)


def rebuilt_tables(rebuilds: Mapping[Path, Rebuild], workers: int | None) -> dict[Path, AnyTable]:
    """Return each table with its new theory, from the cache if it is there."""
    by_theory: dict[Theory, dict[Path, Rebuild]] = defaultdict(dict)
    for path, rebuild in rebuilds.items():
        by_theory[rebuild.theory][path] = rebuild
    found = {}
    for theory, group in by_theory.items():
        recipes = {path: each.recipe for path, each in group.items() if each.recipe}
        evolved = {path: each.table for path, each in group.items() if not each.recipe}
        made = cached_tables(theory, recipes, workers)
        made |= zip(evolved, with_theory([*evolved.values()], theory, workers), strict=True)
        for path, each in group.items():
            found[path] = identified(made[path], each.table.name, sha256(path), theory)
    return found


def has_recipe(table: AnyTable) -> bool:
    """Tell a table of structure functions or partons that pdffit built from one of a grid."""
    return METADATA_KEY in table.metadata and table.hadrons == 1 and "observable" in table.metadata


def _check_variant(card: TheoryCard, table: AnyTable) -> None:
    """Refuse a variant of FONLL that the table will not have. Another program's states its own."""
    if not str(card.scheme).startswith("FONLL-") or not _has_scheme(table):
        return
    if METADATA_KEY in table.metadata:
        if fault := wrong_variant(card.scheme, card.order or own_theory(table).order):
            raise InputError(f"{table.name}: {fault}.")
    elif (own := table.metadata.get("FNS", "")).startswith("FONLL") and own != card.scheme:
        raise InputError(
            f"{table.name} states the scheme {own}, not {card.scheme}. Give `scheme: FONLL`, or "
            "use other tables."
        )


def _differing_keys(card: TheoryCard, table: AnyTable) -> dict[str, Any]:
    """A key that the table does not state counts as different."""
    stated = stated_theory(table)
    order = None if stated.order is None else order_name(stated.order)
    own = {"order": order, "mc": stated.mc, "mb": stated.mb, "scheme": card.changes.get("scheme")}
    if METADATA_KEY in table.metadata and _has_scheme(table):
        own["scheme"] = own_theory(table).scheme
    elif _has_scheme(table):
        family = table.metadata.get("FNS", "").partition("-")[0]
        own["scheme"] = {"FONLL": "FONLL", "ZM": "massless"}.get(family)
    return {key: value for key, value in card.changes.items() if value != own[key]}


def _has_scheme(table: AnyTable) -> bool:
    """Only structure functions depend on the scheme. Partons and collider tables do not."""
    if METADATA_KEY not in table.metadata:
        return table.hadrons == 1
    return has_recipe(table) and table.metadata["observable"] != "xf"


def _spelt(keys: Mapping[str, Any]) -> str:
    return " and ".join(f"`{key}: {value}`" for key, value in keys.items())
