"""The run card's `theory` section: αs, the missing orders, and the user's own parameters."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pydantic
from pydantic import AfterValidator, StrictFloat

from pdffit import limits
from pdffit.card.paths import File, Numbers
from pdffit.card.settings import Name, matching, or_else
from pdffit.errors import choices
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


OF_THE_TABLES = dict.fromkeys(
    ("order", "pto", "mc", "mb", "mt", "q0", "scheme", "fns", "target_mass", "tmc"),
    "That is fixed when the tables are made. Set it in a theory card, such as the one that `pdffit "
    "init dis_fonll` writes, and build tables from that: see docs/tables.md.",
)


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
    ELSEWHERE: ClassVar = OF_THE_TABLES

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

    @property
    def is_varied(self) -> bool:
        return self.alphas is not None or self.missing_orders
