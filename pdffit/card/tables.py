"""The tables of a dataset, as its key `fk` lists them."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

import pydantic
from pydantic import BeforeValidator, Field, PlainSerializer

from pdffit.card.paths import File, Files
from pdffit.card.recipe import RecipeCard
from pdffit.card.settings import listed
from pdffit.files.cards import Real, Schema


class TableCard(Schema):
    table: File | None = None
    recipe: RecipeCard | None = None
    """In the place of `table`. In a card, its keys stand beside the others."""
    cfactors: Files | None = None
    factor: Real | None = None
    """Where either is None, an `nnpdf` dataset supplies its own."""
    times_widths: bool = False
    """Whether each bin is multiplied by its width, for data that are not divided by it."""

    @pydantic.model_validator(mode="before")
    @classmethod
    def _with_recipe(cls, keys: Any) -> Any:
        if not isinstance(keys, Mapping):
            return keys
        options = {key: value for key, value in keys.items() if key not in cls.model_fields}
        if "table" in keys and (both := [key for key in options if key in RecipeCard.model_fields]):
            raise ValueError(f"`{both[0]}` belongs to a recipe, and `table` names a file. Keep one")
        if "table" in keys or not options.keys() & RecipeCard.model_fields.keys():
            return keys
        return {key: keys[key] for key in keys if key not in options} | {"recipe": options}

    @pydantic.model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        if (self.table is None) == (self.recipe is None):
            raise ValueError("give a `table`, or a recipe such as {observable: F2, target: proton}")
        return self


def _operands(value: Any) -> Any:
    """One table, a list of them, or a list of lists: always the last."""
    return [
        [table if isinstance(table, Mapping) else {"table": table} for table in listed(operand)]
        for operand in listed(value)
    ]


def _shortest(operands: list[list[TableCard]]) -> Any:
    def plain(card: TableCard) -> Any:
        keys = card.model_dump(
            exclude={"recipe"} | (set() if card.times_widths else {"times_widths"})
        )
        if card.recipe:
            keys = card.recipe.model_dump() | keys
            return {key: value for key, value in keys.items() if value is not None}
        return keys if any(keys[key] is not None for key in keys.keys() - {"table"}) else card.table

    items = [[*map(plain, cards)] if len(cards) > 1 else plain(cards[0]) for cards in operands]
    return items[0] if len(items) == 1 and not isinstance(items[0], list) else items


Operands = Annotated[
    list[Annotated[list[TableCard], Field(min_length=1)]],
    Field(min_length=1),
    BeforeValidator(_operands),
    PlainSerializer(_shortest),
]
