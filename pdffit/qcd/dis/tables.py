"""Build the tables of many recipes with one theory."""

from collections.abc import Sequence

from pdffit.fk.table import FKTable
from pdffit.qcd.dis.build import dis_table, parton_table
from pdffit.qcd.dis.polarised import polarised_table
from pdffit.qcd.dis.recipe import PartonValues, Polarised, TableRecipe
from pdffit.qcd.theory import Theory


def build_tables(
    theory: Theory, recipes: Sequence[TableRecipe], workers: int | None = None
) -> list[FKTable]:
    """Return the table of each recipe. None depends on which others are built with it."""
    return [_table(theory, recipe, workers) for recipe in recipes]


def _table(theory: Theory, recipe: TableRecipe, workers: int | None) -> FKTable:
    quantity, points, place = recipe.quantity, recipe.points, recipe.place
    divisor, skip = recipe.divisor, recipe.skip_below_q0
    if isinstance(quantity, PartonValues):
        return parton_table(theory, quantity.names, points, place, workers, divisor, skip)
    if isinstance(quantity, Polarised):
        return polarised_table(theory, *quantity, points, place, divisor, skip, workers)
    return dis_table(theory, quantity, points, place, skip, workers)
