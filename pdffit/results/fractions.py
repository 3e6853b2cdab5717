"""The momentum fractions at which the points of a dataset were measured."""

import numpy as np

from pdffit.experiment.dataset import Dataset
from pdffit.files.names import column_key
from pdffit.fitting.records import Definition
from pdffit.numerics import Array
from pdffit.qcd.annihilation.kinematics import VARIABLES, z_of
from pdffit.results.ensemble import hadron_of


def measured_fractions(dataset: Dataset, definition: Definition) -> Array:
    """Return each point's x or z. The array is empty if the dataset's columns do not tell."""
    columns = {column_key(name): values for name, values in dataset.kinematics.items()}
    if (own := definition.card.kind.variable) in columns:
        return columns[own]
    momentum, hadron = next((v for v in VARIABLES if v in columns), None), hadron_of(definition)
    if momentum and hadron and "sqrts" in columns:
        return z_of(momentum, columns[momentum], columns["sqrts"], hadron)
    return np.empty(0)
