"""The run card's `theory` section: the order, masses, αs, missing orders and own parameters."""

import unicodedata
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
import pydantic
from pydantic import AfterValidator, StrictFloat

from pdffit import limits
from pdffit.card.paths import File, Numbers
from pdffit.card.settings import Name, matching, or_else
from pdffit.errors import as_spelt, choices
from pdffit.files.cards import Positive, Real, Schema
from pdffit.files.cells import is_number
from pdffit.files.frames import as_file
from pdffit.files.numbers import parse_number
from pdffit.fk.variations import ALPHAS_RANGE

REPLICA_COLUMNS = (
    *("replica", "chi2_per_point", "iterations", "seconds", "status"),
    *("chi2_training", "chi2_validation", "stop", "alphas"),
)
"""The columns that replicas.csv always has. Each parameter gets one more."""


def _within_range(value: float) -> float:
    if not ALPHAS_RANGE[0] <= value <= ALPHAS_RANGE[1]:
        raise ValueError(
            f"give αs(MZ) from {ALPHAS_RANGE[0]} to {ALPHAS_RANGE[1]}. For another value, build "
            "the tables with it"
        )
    return value


_ALPHAS = or_else(f"give `fit`, or αs(MZ) from {ALPHAS_RANGE[0]} to {ALPHAS_RANGE[1]}")
Alphas = Annotated[Real, AfterValidator(_within_range)]


REBUILDING_KEYS = ("order", "mc", "mb", "scheme")
"""Each of these overrides the tables' own theory, so that they are rebuilt."""
_FIXED = dict.fromkeys(
    ("mt", "q0", "target_mass", "tmc"),
    "That is fixed when the tables are made. Set it in a theory card, such as the one that `pdffit "
    "init dis_fonll` writes, and build tables from that: see docs/tables.md.",
) | {
    "pto": "Give the order by its name, as in `theory: {order: NLO}`.",
    "fns": "Give `theory: {scheme: FONLL}` or `theory: {scheme: massless}`.",
}
OF_THE_TABLES = _FIXED | {
    key: f"Put it under `theory`, as in `theory: {{{key}: {example}}}`."
    for key, example in zip(REBUILDING_KEYS, ("NLO", 1.4, 4.6, "FONLL"), strict=True)
}
_SYNONYMS = {
    "N2LO": "NNLO",
    **dict.fromkeys(("NNNLO", "AN3LO"), "N3LO"),
    **dict.fromkeys(("ZM-VFNS", "ZMVFNS"), "massless"),
}


def _usual_spelling(typed: Any) -> Any:
    """Unicode's normal form turns N³LO into N3LO."""
    if not isinstance(typed, str):
        return typed
    word = unicodedata.normalize("NFKC", typed).strip().upper()
    return _SYNONYMS.get(word, as_spelt(word, ["massless"]))


_SPELT = pydantic.BeforeValidator(_usual_spelling)


class ColumnCard(Schema):
    file: Numbers
    column: Name


Factor = StrictFloat | list[float] | ColumnCard | File


def _factor(value: Any, info: pydantic.ValidationInfo) -> Any:
    """A word that spells a number, even one that is not finite, is no file's name."""
    if isinstance(value, Mapping | ColumnCard):
        if dict(value).keys() != ColumnCard.model_fields.keys():
            raise ValueError("give a file's column as {file: NAME, column: NAME}")
        return ColumnCard.model_validate(dict(value), context=info.context)
    if hasattr(value, "columns"):
        return as_file(value)
    if isinstance(value, list | tuple) or np.ndim(value):
        return [_number(str(each), "a list of numbers") for each in value]
    if isinstance(value, Path) or (isinstance(value, str) and not is_number(value.strip())):
        return str(value)
    return _number(str(value).strip(), "a number such as 0.972, or a file's name")


def _number(text: str, remedy: str) -> float:
    if (number := parse_number(text)) is None:
        raise ValueError(f"{text[:40]!r} is not a finite factor. Give {remedy}")
    return number


class ParameterCard(Schema):
    value: Real = 0.0
    """The value that the tables have, which is also the centre of the prior."""
    error: Positive
    step: Real = 1.0
    factors: dict[Name, Annotated[Factor, pydantic.BeforeValidator(_factor)]]
    """By a dataset's name or pattern, the factor on each point at `value` + `step`."""

    @pydantic.field_validator("step")
    @classmethod
    def _not_zero(cls, step: float) -> float:
        if not step:
            raise ValueError("give the distance from `value` at which the factors hold, and not 0")
        return step

    def by_dataset(self, names: Sequence[str]) -> dict[str, Factor]:
        """Return the factors of each of these datasets that has any."""
        patterns: dict[str, str] = {}
        for pattern in self.factors:
            if not (found := matching(pattern, names)):
                raise ValueError(f"no dataset matches '{pattern}'. {choices(pattern, names)}")
            for name in found:
                if patterns.setdefault(name, pattern) != pattern:
                    raise ValueError(
                        f"'{patterns[name]}' and '{pattern}' both give factors to the dataset "
                        f"'{name}'. Narrow one of them"
                    )
        return {name: self.factors[pattern] for name, pattern in patterns.items()}


class TheoryCard(Schema):
    ELSEWHERE: ClassVar = _FIXED

    order: Annotated[Literal["LO", "NLO", "NNLO", "N3LO"] | None, _SPELT] = None
    mc: Annotated[Real, pydantic.Field(ge=1)] | None = None
    mb: Positive | None = None
    """The pole masses are in GeV."""
    scheme: Annotated[Literal["massless", "FONLL", "FONLL-B", "FONLL-C"] | None, _SPELT] = None
    """A variant of FONLL changes nothing, but is checked against the tables' order."""
    alphas: Annotated[Literal["fit"] | Alphas | None, _ALPHAS] = None
    """αs(MZ). By default it is that of the tables."""
    missing_orders: bool = False
    parameters: dict[Name, ParameterCard] = {}

    @pydantic.field_validator("parameters")
    @classmethod
    def _own_names(cls, parameters: dict[str, ParameterCard]) -> dict[str, ParameterCard]:
        limits.check(len(parameters), limits.THEORY_PARAMETERS, "parameters", "theory")
        if taken := [name for name in parameters if name in REPLICA_COLUMNS]:
            raise ValueError(f"'{taken[0]}' is a column of replicas.csv already. Rename it")
        return parameters

    @pydantic.model_validator(mode="after")
    def _variations_exist(self) -> Self:
        if self.order == "N3LO" and self.is_varied:
            key = "missing_orders" if self.alphas is None else "alphas"
            raise ValueError(
                f"`{key}` needs the tables' variations, which stop at NNLO. Remove it, or lower "
                "the `order`"
            )
        return self

    @property
    def changes(self) -> dict[str, Any]:
        """The keys that the card gives in the place of the tables' own."""
        keys = self.model_dump(include=set(REBUILDING_KEYS), exclude_none=True)
        return keys | ({"scheme": self.scheme.partition("-")[0]} if self.scheme else {})

    @property
    def is_varied(self) -> bool:
        return self.alphas is not None or self.missing_orders
