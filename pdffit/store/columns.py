"""The columns of a fit's three tables."""

from collections.abc import Sequence
from dataclasses import fields
from typing import TYPE_CHECKING

import numpy as np

from pdffit.experiment.dataset import Dataset
from pdffit.files.output import Columns
from pdffit.store.ensemble import Ensemble, Row, spread

if TYPE_CHECKING:
    import pandas as pd

_RESERVED = ("dataset", "point", "value", "sigma", "mean", "std")


def as_frame(columns: Columns) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(dict(columns))


def replica_columns(ensemble: Ensemble) -> Columns:
    rows = [vars(row) | {"stop": str(row.stop)} for row in ensemble.rows]
    return {field.name: [row[field.name] for row in rows] for field in fields(Row)}


def function_columns(ensemble: Ensemble) -> Columns:
    setup = ensemble.setup
    values = ensemble.xf(setup.x)
    columns = {
        "flavour": np.repeat(setup.card.model.flavours, setup.x.size),
        "x": np.tile(setup.x, values.shape[1]),
        "mean": values.mean(axis=0).ravel(),
        "std": spread(values).ravel(),
    }
    return columns | ({} if setup.truth is None else {"truth": setup.truth.ravel()})


def prediction_columns(ensemble: Ensemble) -> Columns:
    values, data = ensemble.predictions, data_columns(ensemble.setup.datasets)
    return {**data, "mean": values.mean(axis=0), "std": spread(values)}


def data_columns(datasets: Sequence[Dataset]) -> Columns:
    """Each point has a row with its dataset, number, kinematics, value and total error."""
    names = dict.fromkeys(name for each in datasets for name in each.kinematics)
    kinematics = {
        name: [each.kinematics.get(name, np.full(len(each), np.nan)) for each in datasets]
        for name in names
        if name not in _RESERVED
    }
    parts = {
        "dataset": [np.full(len(each), each.name, dtype=object) for each in datasets],
        "point": [each.points for each in datasets],
        **kinematics,
        "value": [each.values for each in datasets],
        "sigma": [each.sigma for each in datasets],
    }
    return {name: np.concatenate(column) for name, column in parts.items()}
