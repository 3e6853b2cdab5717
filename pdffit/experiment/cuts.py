"""Kinematic cuts."""

import numpy as np

from pdffit.errors import InputError
from pdffit.experiment.dataset import Dataset
from pdffit.files.cards import Real, Schema
from pdffit.numerics import Mask


class Cuts(Schema):
    """Strict bounds, in GeV². W² is Q²(1/x − 1), without the target's mass, as NNPDF has it."""

    q2_min: Real | None = None
    q2_max: Real | None = None
    w2_min: Real | None = None
    x_min: Real | None = None
    x_max: Real | None = None

    def passed(self, dataset: Dataset) -> Mask:
        passed = np.ones(len(dataset), dtype=bool)
        for key, bound in self.model_dump(exclude_none=True).items():
            variable, side = key.split("_")
            values = _variable(dataset, variable)
            passed &= values > bound if side == "min" else values < bound
        return passed


def _variable(dataset: Dataset, name: str) -> np.ndarray:
    if name == "w2":
        with np.errstate(divide="ignore", invalid="ignore"):
            return _variable(dataset, "q2") * (1 / _variable(dataset, "x") - 1)
    if name not in dataset.kinematics:
        raise InputError(
            f"The cuts need {name}, which neither the data nor the table of the dataset "
            f"'{dataset.name}' has. Add that column, or give the dataset `cuts: {{}}`."
        )
    return dataset.kinematics[name]
