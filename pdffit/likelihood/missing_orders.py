"""The uncertainty from missing higher orders: NNPDF's 7-point covariance (arXiv:2401.10319).

The factorisation scale is the same for all data, and each class of processes has its own
renormalisation scale. That matrix is exactly a sum over a few correlated sources, which are kept
as such. Δ(κF, κR) is the shift of the predictions for the reference PDF.
"""

from collections.abc import Sequence

import numpy as np

from pdffit.errors import InputError
from pdffit.experiment.dataset import Dataset, point_at
from pdffit.likelihood.predictions import Predictor
from pdffit.numerics import Array, first_true
from pdffit.qcd.variations.ratios import Ratios

Shifts = dict[str, Array]
"""For the name of each correlated source, one standard deviation of it at every point."""


def missing_orders(datasets: Sequence[Dataset], predictor: Predictor, ratios: Ratios) -> Shifts:
    central = predictor.combine(ratios.values)
    deltas = np.array(
        [predictor.combine(ratios.values * each) - central for each in ratios.by_scale]
    )
    if (row := first_true(~np.isfinite(deltas).all(axis=0))) is not None:
        name, point = point_at(datasets, row)
        raise InputError(
            f"Point {point} of the dataset '{name}' has no scale variation, because half its scale "
            "is too low for perturbation theory. Cut the points below the charm mass."
        )
    classes = np.repeat([process_class(each) for each in datasets], [*map(len, datasets)])
    return seven_point_sources(deltas, classes)


def process_class(dataset: Dataset) -> str:
    return dataset.captions.process or f"the dataset {dataset.name}"


def seven_point_sources(deltas: Array, classes: np.ndarray) -> Shifts:
    """`deltas` has a row for each of `ratios.SCALES`, and `classes` names each point's class."""
    f_up, f_down, r_up, r_down, both_up, both_down = deltas
    sources = {"μF × 2": f_up / np.sqrt(3), "μF × ½": f_down / np.sqrt(3)}
    for name, up, down in (("μR", r_up, r_down), ("μF and μR", both_up, both_down)):
        sources[name] = (up + down) / np.sqrt(6)
        for process in dict.fromkeys(classes.tolist()):
            sources[f"{name} of {process}"] = (classes == process) * (up - down) / np.sqrt(6)
    return sources


def as_rows(shifts: Shifts, n_points: int) -> Array:
    return np.reshape([*shifts.values()], (-1, n_points))
