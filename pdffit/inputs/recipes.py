"""The tables that a card describes by recipes: their points, and the theory to build them with."""

from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from pdffit import locations
from pdffit.card.paths import path_of
from pdffit.card.recipe import RecipeCard
from pdffit.card.run import DatasetCard, RunCard
from pdffit.errors import InputError, inform
from pdffit.experiment.dataset import Dataset
from pdffit.experiment.nnpdf import datasets as nnpdf
from pdffit.experiment.readers.spellings import DIS_VARIABLES
from pdffit.experiment.readers.tables import read_kinematics
from pdffit.files.frames import row_of
from pdffit.fk.grid import Grid
from pdffit.fk.observables import AnyTable
from pdffit.inputs.annihilation import read_edges, spectrum_recipe
from pdffit.inputs.checks import check_kind_of_model
from pdffit.inputs.reactions import with_defaults
from pdffit.inputs.rebuilding import changed_theory
from pdffit.inputs.table_cache import cached_tables
from pdffit.numerics import Array
from pdffit.pdf.finding import find_set
from pdffit.pdf.kinds import UNPOLARISED, check_hadrons, check_kind
from pdffit.pdf.partons import Partons, as_partons
from pdffit.pdf.sets import PDF
from pdffit.qcd.dis.options import (
    LIGHT_PARTONS,
    SPECTRUM_OPTIONS,
    USUAL_DIVISOR,
    is_divided,
    is_spectrum,
    needs_y,
    quantity_of,
    spelt,
)
from pdffit.qcd.dis.polarised import OBSERVABLES
from pdffit.qcd.dis.recipe import Locator, TableRecipe
from pdffit.qcd.provenance import obstacle_of, own_theory, shared_evolution
from pdffit.qcd.theory import METADATA_KEY, Theory, load_theory

_NO_POINTS = "There are no data to take its points from. Give it `kinematics: FILE`."
_NOT_OPTIONS = {"partons", "unpolarised", "kinematics"}


def table_recipe(
    own: RecipeCard, entry: DatasetCard, operand: int, dataset: Dataset | None, card: RunCard
) -> TableRecipe:
    """Spell out a recipe of a dataset. Bins below Q0 stay empty, for the cuts to remove."""
    given = spelt(**own.model_dump(exclude=_NOT_OPTIONS))
    try:
        if is_spectrum(given, card.kind):
            is_spectrum(given | spelt(partons=own.partons, unpolarised=own.unpolarised), card.kind)
            return _spectrum(given, own, entry, dataset)
        is_pair = len(entry.fk or []) == 2
        options = with_defaults(given, entry.nnpdf, card.kind, operand if is_pair else None)
        observable = options.get("observable", "F2")
        if observable != "xf" and (observable in OBSERVABLES) != card.kind.is_polarised:
            kind = UNPOLARISED.name if card.kind.is_polarised else "helicity"
            remedy = "leave the dataset out" if entry.nnpdf else "give another `observable`"
            raise InputError(
                f"{observable} does not suit the card: kind {kind} against {card.kind.name}. "
                f"Set `model: {{kind: {kind}}}`, or {remedy}."
            )
        quantity = quantity_of(options, own.partons or LIGHT_PARTONS, card.kind)
        has_divisor = is_divided(observable, card.kind, own.unpolarised is not None)
        divisor = _divisor(own.unpolarised or USUAL_DIVISOR) if has_divisor else None
        points, place = _points(own, entry, dataset, needs_y(observable))
    except InputError as error:
        raise InputError(f"The recipe of the dataset '{entry.name}': {error}") from error
    return TableRecipe(quantity, points, place, True, divisor)


def _spectrum(
    given: dict[str, str], own: RecipeCard, entry: DatasetCard, dataset: Dataset | None
) -> TableRecipe:
    """Return the recipe of a hadron's spectrum. What the data's file states is the default."""
    stated = dataset.reaction if dataset else {}
    check_hadrons([(f"{entry.origin}", stated.get("hadron")), ("It", own.hadron)])
    options = {
        key: stated[key] for key in ("observable", *SPECTRUM_OPTIONS) if key in stated
    } | given
    if own.kinematics:
        path = path_of(own.kinematics, f"The kinematics of '{entry.name}'")
        edges, labels, place = read_edges(path)
        return spectrum_recipe(options, edges, labels, f"{path}", place, True)
    if dataset is None:
        raise InputError(_NO_POINTS)
    edges = {name: np.array([at, at]) for name, at in dataset.kinematics.items()} | dict(
        dataset.edges
    )
    edges = {dataset.captions.columns.get(name, name): each for name, each in edges.items()}
    origin, rows = entry.origin, dataset.points
    return spectrum_recipe(
        options, edges, dataset.labels, f"{origin}", lambda row: row_of(origin, rows[row]), True
    )


def _divisor(source: Any) -> Partons:
    if isinstance(source, str):
        info, member = find_set(source)
        source = PDF(info, member or 0)
    pdf = as_partons(source)
    check_kind(pdf, UNPOLARISED, "the divisor that is needed")
    return pdf


def _points(
    own: RecipeCard, entry: DatasetCard, dataset: Dataset | None, with_y: bool
) -> tuple[Mapping[str, Array], Locator]:
    if own.kinematics:
        path = path_of(own.kinematics, f"The kinematics of '{entry.name}'")
        points, lines = read_kinematics(path, with_y)
        return points, lambda row: f"{path}, line {lines[row]}"
    if entry.nnpdf:
        columns = nnpdf.where_measured(nnpdf.load_dataset(entry.nnpdf, entry.variant)[0].kinematics)
    elif dataset is None:
        raise InputError(_NO_POINTS)
    else:
        columns = dataset.kinematics
    needed = DIS_VARIABLES[: 2 + with_y]
    if lacking := [name for name in needed if name not in columns]:
        raise InputError(
            f"{entry.origin} has no {' or '.join(lacking)}. Add what is missing, or name its "
            "column under `columns`."
        )

    def place(row: int) -> str:
        if entry.nnpdf or dataset is None:
            return f"{entry.nnpdf}, point {row}"
        return row_of(entry.origin, dataset.points[row])

    return {name: columns[name] for name in needed}, place


def built_tables(
    card: RunCard,
    recipes: Mapping[Path, TableRecipe],
    others: Sequence[AnyTable],
    workers: int | None,
) -> dict[Path, AnyTable]:
    """Return the table of each recipe, with the theory of the `others` and the card's keys."""
    by_name = {path.name: recipe for path, recipe in recipes.items()}
    tables = cached_tables(theory_for_recipes(card, others), by_name, workers)
    return {path: tables[path.name] for path in recipes}


def theory_for_recipes(card: RunCard, others: Sequence[AnyTable]) -> Theory:
    """Return the theory of the card's other tables, as the card's `theory` keys change it."""
    name = next(entry.name for entry in card.datasets if entry.recipes)
    return changed_theory(_theory_of(card, others), card.theory, f"The table of '{name}'")


def _theory_of(card: RunCard, others: Sequence[AnyTable]) -> Theory:
    """Return the theory of most of the card's other tables, before the card's `theory` keys."""
    tables = [table for table in others if not isinstance(table, Grid)]
    if not tables:
        name = card.kind.usual_theory
        changed = ", and the keys under `theory`" * bool(card.theory.changes)
        inform(f"The card names no FK table, so its recipes take the theory {name}{changed}.")
        return load_theory(locations.THEORY / f"{name}.yaml")
    check_kind_of_model(card, tables[0])
    ours = [table for table in tables if METADATA_KEY in table.metadata]
    # Only a table of deep-inelastic scattering knows how the heavy quarks are treated.
    if of_dis := [table for table in ours if "target" in table.metadata]:
        return Counter(map(own_theory, of_dis)).most_common(1)[0][0]
    schemes = [t.metadata["FNS"] for t in tables if t.hadrons == 1 and "FNS" in t.metadata]
    if ours and not schemes:
        return own_theory(ours[0])
    if (evolution := shared_evolution(tables)) is None:
        obstacle = obstacle_of(tables)
        raise InputError(
            f"The card's tables, such as {tables[0].name}, state no one theory to build its "
            f"recipes with{f' ({obstacle})' * bool(obstacle)}. Build the tables from a theory card "
            "with `pdffit grid build`, and name them under `fk`."
        )
    is_massless = (
        evolution.loops == 1
        or not card.kind.has_mass_terms
        or any(s.startswith("ZM") for s in schemes)
    )
    scheme = "massless" if is_massless else "FONLL"
    inform(f"The card's recipes take the evolution of {tables[0].name}, and the scheme {scheme}.")
    return load_theory(evolution.model_dump() | {"scheme": scheme})
