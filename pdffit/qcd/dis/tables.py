"""Build the tables of many recipes with one theory, in one pass of HOPPET."""

from collections.abc import Iterator, Sequence

from tqdm import tqdm

from pdffit.fk.table import FKTable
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
        checked_points(theory, recipe.points, recipe.place, recipe.skip_below_q0, recipe.divisor)
    response = SharedResponse(theory, workers)
    return (_table(recipe, response) for recipe in recipes)


def build_alone(theory: Theory, recipe: TableRecipe, workers: int | None = None) -> FKTable:
    """Return one table from a pass at its own points, which is quicker than the shared pass."""
    return _table(recipe, Response(theory, workers))


def _table(recipe: TableRecipe, response: Response) -> FKTable:
    theory, workers = response.theory, response.workers
    quantity, points, place = recipe.quantity, recipe.points, recipe.place
    divisor, skip = recipe.divisor, recipe.skip_below_q0
    if isinstance(quantity, PartonValues):
        return parton_table(theory, quantity.names, points, place, workers, divisor, skip, response)
    if isinstance(quantity, Polarised):
        return polarised_table(theory, *quantity, points, place, divisor, skip, workers)
    return dis_table(theory, quantity, points, place, skip, workers, response)
