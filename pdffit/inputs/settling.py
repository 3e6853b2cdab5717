"""Settle a card: spell out all that it leaves to defaults, such as the tables of its datasets."""

import functools
from collections.abc import Sequence
from typing import Any

from pdffit import locations
from pdffit.card.loading import load_card
from pdffit.card.paths import path_of
from pdffit.card.resolve import overridden_keys, resolved, translated
from pdffit.card.run import DatasetCard, RunCard
from pdffit.errors import InputError, inform, warn
from pdffit.experiment.nnpdf import datasets as nnpdf
from pdffit.fk.formats import read_tables
from pdffit.pdf.partons import StatedTheory
from pdffit.qcd.provenance import disagreements, stated_theory

_CARDS = ("global", "dis", "helicity_eic")
"""These have every dataset that is shipped or fetched, each from its own Q0."""


def settle(card: RunCard, is_closure: bool = False, is_fitted: bool = True) -> RunCard:
    """Return the card as it is used and stored. A fit is warned of the keys that it cannot obey."""
    card = _with_own_tables(translated(card))
    for message in overridden_keys(card, is_closure) if is_fitted else ():
        warn(message)
    return resolved(card)


def _with_own_tables(card: RunCard) -> RunCard:
    """Return the card with tables for those datasets that have none, and no theory folder."""
    wanting = [entry for entry in card.datasets if entry.fk is None]
    is_own_folder = card.theory_folder not in (None, *locations.collections())
    if is_own_folder or not wanting:
        return card
    shipped = [*map(_shipped, _CARDS)]
    if card.theory_folder:  # Its datasets are the card's own matter.
        names = {entry.nnpdf for each in shipped for entry in each.datasets if entry.fk}
        if not (wanting := [entry for entry in wanting if entry.nnpdf in names]):
            return card
    family, found = _suitable(card, wanting, shipped), {}
    for entry in wanting:
        model = next(each for each in family.datasets if each.nnpdf == entry.nnpdf)
        found[entry.name] = _like(entry, model)
    needs_folder = any(entry.fk is None for entry in found.values())
    keys = {"theory_folder": family.theory_folder} if needs_folder else {}
    return card.model_copy(
        update={"datasets": [found.get(e.name, e) for e in card.datasets], **keys}
    )


@functools.cache
def _shipped(name: str) -> RunCard:
    return load_card(locations.DATA / f"{name}.yaml")


def _suitable(card: RunCard, wanting: Sequence[DatasetCard], shipped: Sequence[RunCard]) -> RunCard:
    """Return the first shipped card that has all the datasets, and the other tables' evolution."""
    remedy = "Give it a table under `fk`, or give the card a `theory_folder`."
    known = [{entry.nnpdf for entry in each.datasets} for each in shipped]
    for entry in wanting:
        if not any(entry.nnpdf in names for names in known):
            nnpdf.metadata_of(str(entry.nnpdf))  # This refuses a name that is misspelt.
            raise InputError(
                f"The dataset '{entry.name}' has no table, and pdffit neither ships nor fetches "
                f"one. {remedy}"
            )
    own, faults = _evolution_of(shipped[0] if card.theory_folder else card), []
    for each, names in zip(shipped, known, strict=True):
        if all(entry.nnpdf in names for entry in wanting):
            if not (differences := disagreements(_evolution_of(each), own)):
                return each
            faults.append("; ".join(differences))
    raise InputError(
        f"The dataset '{wanting[0].name}' has no table, and pdffit's own does not suit the card's "
        f"other tables ({faults[0]}). {remedy}"
    )


def _evolution_of(card: RunCard) -> StatedTheory:
    """Return the evolution of the first table that a card names. A grid has none."""
    files = [each.fk for each in card.positivity]
    files += [table.table for entry in card.datasets for cards in entry.fk or [] for table in cards]
    for path in map(path_of, files):
        if (table := read_tables([path])[path]) is not None:
            return stated_theory(table)._replace(q0=table.q0, solution=None)
    return StatedTheory()


def _like(entry: DatasetCard, model: DatasetCard) -> DatasetCard:
    """The default variant stays, unless it lacks uncertainties or needs other tables."""
    keys: dict[str, Any] = {"fk": model.fk, "operation": model.operation}
    if model.fk and entry.cfactors:
        raise InputError(
            f"The shipped table of '{entry.name}' takes no `cfactors`. Remove the key."
        )
    if entry.cfactors is None:
        keys["cfactors"] = model.cfactors
    if entry.variant is None and model.variant is not None:
        usual, theirs = (nnpdf.metadata_of(str(entry.nnpdf), v) for v in (None, model.variant))
        is_alike = nnpdf.recipe_of(usual) == nnpdf.recipe_of(theirs) and usual.ndata == theirs.ndata
        if not (usual.data_uncertainties and is_alike):
            inform(f"{entry.name} gets `variant: {model.variant}`, for which its table was made.")
            keys["variant"] = model.variant
    return entry.model_copy(update=keys)
