"""Kinematic cuts."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import pydantic

from pdffit.errors import InputError, choices
from pdffit.experiment.dataset import Dataset
from pdffit.files.cards import Real, Schema
from pdffit.files.names import column_key
from pdffit.numerics import Array, Mask


class Cuts(Schema):
    """Strict bounds: COLUMN_min and COLUMN_max, for any column of the kinematics.

    W² is Q²(1/x − 1), without the target's mass, as NNPDF has it.
    """

    model_config = pydantic.ConfigDict(extra="allow")
    __pydantic_extra__: dict[str, Real | None] = pydantic.Field(init=False)

    q2_min: Real | None = None
    q2_max: Real | None = None
    w2_min: Real | None = None
    x_min: Real | None = None
    x_max: Real | None = None

    @pydantic.model_validator(mode="before")
    @classmethod
    def _bounds(cls, keys: Any) -> Any:
        for key in keys if isinstance(keys, Mapping) else ():
            if not re.fullmatch(r".+_(min|max)", str(key)):
                raise ValueError(
                    f"unknown key {key!r}. A cut is a column's name with _min or _max. "
                    + choices(str(key), cls.model_fields)
                )
        return keys

    @property
    def bounds(self) -> dict[str, float]:
        return self.model_dump(exclude_none=True)

    def can_apply_to(self, dataset: Dataset) -> bool:
        try:
            self.passed(dataset)
        except InputError:
            return False
        return True

    def passed(self, dataset: Dataset) -> Mask:
        passed = np.ones(len(dataset), dtype=bool)
        for key, bound in self.bounds.items():
            variable, _, side = key.rpartition("_")
            values = column(dataset, variable)
            passed &= values > bound if side == "min" else values < bound
        return passed


def column(dataset: Dataset, name: str) -> Array:
    columns = {column_key(own): values for own, values in dataset.kinematics.items()}
    if (key := column_key(name)) in columns:
        return columns[key]
    if key == "y" and "rapidity" in columns:
        return columns["rapidity"]
    if key == "w2":
        with np.errstate(divide="ignore", invalid="ignore"):
            return column(dataset, "q2") * (1 / column(dataset, "x") - 1)
    raise InputError(
        f"The cuts need {name}, which neither the data nor the table of the dataset "
        f"'{dataset.name}' has. Its columns are: {', '.join(dataset.kinematics) or 'none'}. "
        "Cut on those, or give the dataset `cuts: {}`."
    )
