"""The columns of a fit's tables."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from pdffit.card.theory import REPLICA_COLUMNS
from pdffit.experiment.dataset import Dataset
from pdffit.files.output import Columns
from pdffit.fitting.records import CentralFit
from pdffit.likelihood.nuisances import Nuisances
from pdffit.likelihood.parameters import ALPHAS_NAME
from pdffit.results.ensemble import Ensemble, spread
from pdffit.results.moments import Moments

if TYPE_CHECKING:
    import pandas as pd

_RESERVED = ("dataset", "point", "value", "sigma", "mean", "std")


def as_frame(columns: Columns) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(dict(columns))


def replica_columns(ensemble: Ensemble) -> Columns:
    """The column of αs is there even if it is fixed, and is empty if the tables do not state it."""
    fixed = {ALPHAS_NAME: ensemble.definition.fixed_alphas or np.nan}
    rows = [vars(r) | {"stop": str(r.stop), **fixed, **r.parameters} for r in ensemble.rows]
    names = dict.fromkeys([*REPLICA_COLUMNS, *ensemble.parameters])
    return {name: [row[name] for row in rows] for name in names}


def function_columns(ensemble: Ensemble) -> Columns:
    definition = ensemble.definition
    values = ensemble.xf(definition.x)
    columns = {
        "flavour": np.repeat(definition.card.model.flavours, definition.x.size),
        "x": np.tile(definition.x, values.shape[1]),
        "mean": values.mean(axis=0).ravel(),
        "std": spread(values).ravel(),
    }
    return columns | ({} if ensemble.truth is None else {"truth": ensemble.truth.xf.ravel()})


def prediction_columns(ensemble: Ensemble) -> Columns:
    values, data = ensemble.predictions, data_columns(ensemble.definition.datasets)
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


def shifted_columns(nuisances: Nuisances) -> Columns:
    """Each point has a row with its value before and after the shifts, and its prediction."""
    data = data_columns(nuisances.datasets)
    published = {name: data[name] for name in ("dataset", "point", "value", "sigma")}
    return published | nuisances.point_columns() | {"prediction": nuisances.prediction}


def tension_columns(central: CentralFit) -> Columns | None:
    """Each experiment has a row, and the highest tension comes first."""
    if (tension := central.tension) is None:
        return None
    shifts = zip(central.errors.parameters, tension.parameter_shifts.T, strict=True)
    columns = {
        "experiment": np.array(tension.experiments, dtype=object),
        "n_data": tension.n_data,
        "chi2_left_out": tension.chi2_left_out,
        "tension": tension.by_experiment[:, 0],
        **{f"shift_{parameter.name}": column for parameter, column in shifts},
    }
    return {name: column[tension.order] for name, column in columns.items()}


def sensitivity_columns(ensemble: Ensemble) -> Columns | None:
    """Each experiment, parton and node has a row."""
    if (tension := ensemble.central.tension) is None:
        return None
    names = np.array(tension.experiments, dtype=object)[tension.order]
    experiment, parton, node = np.indices(tension.shifts.shape).reshape(3, -1)
    columns = {
        "experiment": names[experiment],
        "parton": np.array(tension.partons)[parton],
        "x": np.asarray(ensemble.definition.nodes)[node],
        "shift": tension.shifts[tension.order].ravel(),
        "error_ratio": tension.error_ratios[tension.order].ravel(),
    }
    is_shown = columns["x"] >= ensemble.definition.card.kind.lowest_shown
    return {name: column[is_shown] for name, column in columns.items()}


def moment_columns(moments: Moments) -> dict[str, Any]:
    values = moments.values.reshape(len(moments.values), -1)
    numbers = {"mean": values.mean(axis=0), "std": spread(values)}
    return moments.places() | numbers | {"n": np.full(values.shape[1], moments.n)}
