"""The uncertainty from missing higher orders: NNPDF's 7-point covariance (arXiv:2401.10319).

The factorisation scale is the same for all data, and each class of processes has its own
renormalisation scale. That matrix is exactly a sum over a few correlated sources, which are kept
as such. Δ(κF, κR) is the shift of the predictions for the reference PDF.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from pdffit.errors import InputError
from pdffit.experiment.dataset import Dataset, point_at
from pdffit.experiment.low_rank import acting_columns
from pdffit.likelihood.predictions import Predictor
from pdffit.numerics import Array, first_true
from pdffit.qcd.variations.ratios import Ratios


@dataclass(frozen=True)
class Sources:
    """Correlated sources of uncertainty. Most act on a few datasets alone."""

    names: list[str]
    shifts: sparse.csr_array
    """One standard deviation of each source at every point, with the shape (sources, points)."""

    def __len__(self) -> int:
        return len(self.names)

    def at(self, points: slice) -> "Sources":
        """Keep these points, and the sources that act on them."""
        acting, columns = acting_columns(self.shifts[:, points].T)
        return Sources([self.names[row] for row in acting], sparse.csr_array(columns.T))

    @classmethod
    def none(cls, n_points: int) -> "Sources":
        return cls([], sparse.csr_array((0, n_points)))


def missing_orders(datasets: Sequence[Dataset], predictor: Predictor, ratios: Ratios) -> Sources:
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


def seven_point_sources(deltas: Array, classes: np.ndarray) -> Sources:
    """`deltas` has a row for each of `ratios.SCALES`, and `classes` names each point's class."""
    f_up, f_down, r_up, r_down, both_up, both_down = deltas
    names, rows = ["μF × 2", "μF × ½"], [sparse.csr_array(np.array([f_up, f_down]) / np.sqrt(3))]
    numbers = {process: n for n, process in enumerate(dict.fromkeys(classes.tolist()))}
    places = ([numbers[process] for process in classes.tolist()], np.arange(classes.size))
    for name, up, down in (("μR", r_up, r_down), ("μF and μR", both_up, both_down)):
        names += [name, *(f"{name} of {process}" for process in numbers)]
        rows += [
            sparse.csr_array([(up + down) / np.sqrt(6)]),
            sparse.csr_array(((up - down) / np.sqrt(6), places)),
        ]
    return Sources(names, sparse.vstack(rows, format="csr"))
