"""Settle a card: spell out all that it leaves to defaults, such as the tables of its datasets."""

import functools
from collections.abc import Sequence
from typing import Any

from pdffit import locations
from pdffit.card.loading import load_card
from pdffit.card.paths import path_of
from pdffit.card.resolve import overridden_keys, resolved, translated
from pdffit.card.run import TABLE_HINT, DatasetCard, RunCard
from pdffit.card.tables import TableCard
from pdffit.errors import InputError, inform, warn
from pdffit.experiment.nnpdf import datasets as nnpdf
from pdffit.experiment.nnpdf.reactions import reactions_of, why_not_built
from pdffit.experiment.readers.blocks import chosen_blocks
from pdffit.experiment.readers.tables import read_blocks
from pdffit.files.collections import check_fetched_data
from pdffit.fk.formats import read_tables
from pdffit.inputs.operands import plan
from pdffit.pdf.partons import StatedTheory
from pdffit.qcd.provenance import disagreements, stated_theory

_CARDS = ("global", "dis", "helicity_eic")
"""These have every dataset that is shipped or fetched, each from its own Q0."""


def settle(card: RunCard, is_closure: bool = False, is_fitted: bool = True) -> RunCard:
    """Return the card as it is used and stored. A fit is warned of the keys that it cannot obey."""
    check_fetched_data(entry.data_path for entry in card.datasets if entry.data)
    stated = [_with_stated_recipe(entry) for entry in card.datasets if entry.may_state_recipe]
    card = _with_own_tables(translated(_with_entries(card, stated)))
    for message in overridden_keys(card, is_closure) if is_fitted else ():
        warn(message)
    return resolved(card)


def _with_stated_recipe(entry: DatasetCard) -> DatasetCard:
    """Give a dataset the recipe that its file of data states."""
    path = entry.data_path
    blocks = chosen_blocks(path, read_blocks(path, entry.name, entry.statements), entry.quantity)
    reaction = blocks[0].table.reaction
    if not reaction or any(block.table.reaction != reaction for block in blocks):
        raise InputError(
            f"The dataset '{entry.name}' has no table, and {path} does not state one. {TABLE_HINT}."
        )
    if entry.cfactors:
        raise InputError(
            f"The table that is built for '{entry.name}' takes no `cfactors`. Remove the key."
        )
    return entry.model_copy(update={"fk": [[TableCard.model_validate(reaction)]]})


def _with_own_tables(card: RunCard) -> RunCard:
    """Give tables to the datasets that neither name any nor have them in the theory folder.

    They are those of a shipped card if they suit, and otherwise recipes.
    """
    wanting = [entry for entry in card.datasets if entry.fk is None]
    if card.theory_folder not in (None, *locations.collections()):
        lacking = [e for e in wanting if reactions_of(str(e.nnpdf)) and _is_lacking(e, card)]
        return _with_entries(card, [*map(_with_recipes, lacking)])
    if card.theory_folder:  # Its other datasets are the card's own matter.
        wanting = [entry for entry in wanting if reactions_of(str(entry.nnpdf))]
    if not wanting:
        return card
    shipped = [*map(_shipped, _CARDS)]
    family, found = _suitable(card, wanting, shipped), []
    for entry in wanting:
        if model := _model_for(entry, [family] if family else []):
            found.append(_like(entry, model))
        else:
            model = _model_for(entry, shipped)
            found.append(_with_recipes(_like(entry, model) if model else entry))
    if family and any(entry.fk is None for entry in found):
        card = card.model_copy(update={"theory_folder": family.theory_folder})
    return _with_entries(card, found)


def _with_entries(card: RunCard, entries: Sequence[DatasetCard]) -> RunCard:
    by_name = {entry.name: entry for entry in entries}
    return card.model_copy(update={"datasets": [by_name.get(e.name, e) for e in card.datasets]})


def _is_lacking(entry: DatasetCard, card: RunCard) -> bool:
    """A folder that is not there, or has some of a dataset's tables, is a fault to be named."""
    recipe = nnpdf.load_dataset(str(entry.nnpdf), entry.variant)[1]
    is_there = locations.theory_folder(str(card.theory_folder)).is_dir()
    return is_there and not any(part.path.exists() for part in plan(entry, recipe, card).parts)


def _with_recipes(entry: DatasetCard) -> DatasetCard:
    if entry.cfactors:
        raise InputError(
            f"The table that is built for '{entry.name}' takes no `cfactors`. Remove the key."
        )
    reactions = reactions_of(str(entry.nnpdf))
    operands = [[TableCard.model_validate(reaction)] for reaction in reactions]
    operation = "ratio" if len(reactions) == 2 else None
    return entry.model_copy(update={"fk": operands, "operation": operation})


@functools.cache
def _shipped(name: str) -> RunCard:
    return load_card(locations.DATA / f"{name}.yaml")


def _model_for(entry: DatasetCard, cards: Sequence[RunCard]) -> DatasetCard | None:
    return next((e for card in cards for e in card.datasets if e.nnpdf == entry.nnpdf), None)


def _suitable(
    card: RunCard, wanting: Sequence[DatasetCard], shipped: Sequence[RunCard]
) -> RunCard | None:
    """Return the first shipped card with the other tables' evolution and any of the datasets.

    It must have all those whose tables cannot be built.
    """
    remedy = "Give it a table under `fk`, or give the card a `theory_folder`."
    needed = [entry for entry in wanting if not reactions_of(str(entry.nnpdf))]
    for entry in wanting:
        if not _model_for(entry, shipped):
            nnpdf.metadata_of(str(entry.nnpdf))  # This refuses a name that is misspelt.
            if entry in needed:
                raise InputError(
                    f"The dataset '{entry.name}' has no table, and pdffit neither ships nor "
                    f"fetches one. Nor can it build one: {why_not_built(str(entry.nnpdf))}. "
                    f"{remedy}"
                )
    own, faults = _evolution_of(shipped[0] if card.theory_folder else card), []
    for each in shipped:
        if all(_model_for(e, [each]) for e in needed) and any(
            _model_for(e, [each]) for e in wanting
        ):
            if not (differences := disagreements(_evolution_of(each), own)):
                return each
            faults.append("; ".join(differences))
    if not needed:
        return None
    raise InputError(
        f"The dataset '{needed[0].name}' has no table, and pdffit's own does not suit the card's "
        f"other tables ({faults[0]}). {remedy}"
    )


def _evolution_of(card: RunCard) -> StatedTheory:
    """Return the evolution of the first table that a card names. A grid has none."""
    files: list[str | None] = [each.fk for each in card.positivity]
    files += [table.table for entry in card.datasets for cards in entry.fk or [] for table in cards]
    for path in map(path_of, filter(None, files)):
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
