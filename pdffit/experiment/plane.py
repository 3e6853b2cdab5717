"""Where in (x, Q²) a dataset probes the proton, by leading-order kinematics."""

import re

import numpy as np

from pdffit.experiment.dataset import Dataset
from pdffit.files.names import column_key
from pdffit.numerics import Array

# Columns that tell the mass of what two partons make: each with its power, and a factor.
_MASSES = {
    **dict.fromkeys(("mjj", "mttbar", "mll", "m"), (1.0, 1.0)),
    **dict.fromkeys(("m2", "mll2", "mz2", "mw2"), (0.5, 1.0)),
    "mt2": (0.5, 2.0),
    **dict.fromkeys(("pt", "et"), (1.0, 2.0)),
}
_RAPIDITIES = ("rapidity", "absy", "abseta", "eta", "yttbar", "yt", "yll")


def plane_points(dataset: Dataset) -> tuple[Array, Array]:
    """x and Q² in GeV². Two hadrons give two x for each point; unknown kinematics give none."""
    columns = {column_key(name): values for name, values in dataset.kinematics.items()}
    if "x" in columns and "q2" in columns:
        return columns["x"], columns["q2"]
    name = next((name for name in _MASSES if name in columns), None)
    in_name = re.search(r"_(\d+)TEV", dataset.name)
    sqrts = columns.get("sqrts", 1000.0 * int(in_name[1]) if in_name else None)
    if name is None or sqrts is None:
        return np.empty(0), np.empty(0)
    power, factor = _MASSES[name]
    mass = factor * abs(columns[name]) ** power
    rapidity = next((columns[name] for name in _RAPIDITIES if name in columns), np.zeros(mass.size))
    x = np.minimum(mass / sqrts * np.exp([rapidity, -rapidity]), 1.0)
    return x.ravel(), np.tile(mass**2, 2)
