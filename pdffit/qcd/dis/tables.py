"""Build the tables of many recipes with one theory, in one pass of HOPPET."""

from collections.abc import Iterator, Sequence

import numpy as np
from tqdm import tqdm

from pdffit.fk.table import FKTable
from pdffit.pdf.kinds import KINDS
from pdffit.qcd.annihilation.build import Spectra, annihilation_table
from pdffit.qcd.annihilation.spectrum import Spectrum, checked_bins
from pdffit.qcd.dis.build import checked_points, dis_table, parton_table
from pdffit.qcd.dis.polarised import polarised_table
from pdffit.qcd.dis.recipe import PartonValues, Polarised, TableRecipe
from pdffit.qcd.dis.response import Response, SharedResponse
from pdffit.qcd.theory import Theory


def build_tables(
    theory: Theory, recipes: Sequence[TableRecipe], workers: int | None = None
) -> list[FKTable]:
    """Return the table of each recipe. None depends on which others are built with it."""
    tables = each_table(theory, recipes, workers)
    return list(tqdm(tables, "Tables", len(recipes), leave=False, disable=None))


def each_table(
    theory: Theory, recipes: Sequence[TableRecipe], workers: int | None = None
) -> Iterator[FKTable]:
    """Yield the tables in order, each as soon as it is built."""
    for recipe in recipes:  # A bad point is refused before the work on any table.
        where = recipe.points, recipe.place, recipe.skip_below_q0
        if isinstance(recipe.quantity, Spectrum):
            checked_bins(theory, recipe.quantity, *where)
        else:
            checked_points(theory, *where, recipe.divisor)
    has_structure_functions = KINDS[theory.kind].process != "annihilation"
    response = (SharedResponse if has_structure_functions else Response)(theory, workers)
    spectra = _spectra(theory, recipes, workers)
    return (_table(recipe, response, spectra) for recipe in recipes)


def build_alone(theory: Theory, recipe: TableRecipe, workers: int | None = None) -> FKTable:
    """Return one table from a pass at its own points, which is quicker than the shared pass."""
    return _table(recipe, Response(theory, workers), _spectra(theory, [recipe], workers))


def _spectra(theory: Theory, recipes: Sequence[TableRecipe], workers: int | None) -> Spectra:
    energies = [each for recipe in recipes for each in recipe.points.get("sqrts", ())]
    return Spectra.shared(theory, np.array(energies), workers)


def _table(recipe: TableRecipe, response: Response, spectra: Spectra) -> FKTable:
    theory, workers = response.theory, response.workers
    quantity, points, place = recipe.quantity, recipe.points, recipe.place
    divisor, skip = recipe.divisor, recipe.skip_below_q0
    if isinstance(quantity, PartonValues):
        return parton_table(theory, quantity.names, points, place, workers, divisor, skip, response)
    if isinstance(quantity, Spectrum):
        return annihilation_table(quantity, points, place, skip, spectra)
    if isinstance(quantity, Polarised):
        return polarised_table(theory, *quantity, points, place, divisor, skip, workers)
    return dis_table(theory, quantity, points, place, skip, workers, response)
