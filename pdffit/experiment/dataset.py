"""A measurement: central values, kinematics, and its sources of uncertainty."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from pdffit.experiment.labels import bins_of
from pdffit.files.arrays import Contents
from pdffit.numerics import Array, Indices, Mask


class ErrorSource(NamedTuple):
    """How one source of uncertainty acts."""

    correlated: bool = False
    """Between the points of a dataset."""
    multiplicative: bool = False
    shared_as: str | None = None
    """Sources with the same name here are one source, across datasets."""
    statistical: bool = False
    """A correlated source may be part of the statistical error, and so shift no plotted point."""
    name: str = ""
    """What the data's file calls the source. It serves tables and plots, and changes no result."""


NOT_REDUCED = "d²σ/dx dQ²"
"""The observable of a deep-inelastic cross section that is not reduced. No table has it."""


class Captions(NamedTuple):
    """What plots and pages need to know."""

    process: str = ""
    value: str = ""
    """The measured quantity, with its unit."""
    columns: Mapping[str, str] = {}
    """The same for the kinematics."""
    axis: str = ""
    """The column that the data are usually drawn against."""
    series: Sequence[tuple[str, int]] = ()
    """Where a dataset joins several, such as W⁺ and W⁻: the name of each, and its first point."""
    reference: str = ""
    """The paper that published the data."""
    bins: Mapping[str, Sequence[Sequence[float]]] = {}
    """For each binned column, every bin's value and its two edges."""


@dataclass(frozen=True)
class Dataset:
    name: str
    values: Array
    shifts: Array
    """(points, sources): one standard deviation of each source, always absolute."""
    sources: Sequence[ErrorSource]
    points: Indices
    """Each point's row before the cuts, counted from 0. It is also the point's bin in the table."""
    kinematics: dict[str, Array] = field(default_factory=dict)
    matrix: Array | None = None
    """A covariance matrix, added to that of the sources."""
    captions: Captions = field(default_factory=Captions)
    edges: dict[str, Array] = field(default_factory=dict)
    """(2, points) for the kinematics of a file. Like the next, it only serves to match a table."""
    unmeasured: int = 0
    """Rows of the file that have no value."""
    reaction: Mapping[str, str] = field(default_factory=dict)
    """What the file's header says was measured, to compare with a table. It is not stored."""
    labels: Mapping[str, Sequence[str]] = field(default_factory=dict)
    """The texts of the file's qualifiers and other columns, which serve in the same way."""

    def __len__(self) -> int:
        return self.values.size

    @property
    def sigma(self) -> Array:
        """The total uncertainty of each point."""
        variance = (self.shifts**2).sum(axis=1)
        return np.sqrt(variance if self.matrix is None else variance + np.diag(self.matrix))

    def select(self, rows: Indices) -> "Dataset":
        return replace(
            self,
            values=self.values[rows],
            shifts=self.shifts[rows],
            points=self.points[rows],
            kinematics={name: column[rows] for name, column in self.kinematics.items()},
            matrix=None if self.matrix is None else self.matrix[np.ix_(rows, rows)],
            edges={name: edges[:, rows] for name, edges in self.edges.items()},
        )

    def centred_on(self, values: Array) -> "Dataset":
        """With other central values, which the multiplicative uncertainties follow.

        With predictions for `values`, this is the t0 prescription (Ball et al., arXiv:0912.2276).
        """
        multiplicative = np.array([source.multiplicative for source in self.sources], dtype=bool)
        shifts = np.where(multiplicative, self.shifts * self._ratio(values)[:, None], self.shifts)
        return replace(self, values=values, shifts=shifts)

    def with_errors_times(self, factors: Array | float) -> "Dataset":
        """Multiply every uncertainty by one factor, or by one for each point."""
        column = np.broadcast_to(factors, len(self))[:, None]
        matrix = None if self.matrix is None else self.matrix * column * column.T
        return replace(self, shifts=self.shifts * column, matrix=matrix)

    def with_parts_times(self, stat: float, sys: float) -> "Dataset":
        """Multiply the uncorrelated sources by `stat`, and the correlated ones by `sys`."""
        if stat == sys:
            return self.with_errors_times(stat)
        assert self.matrix is None
        return replace(
            self, shifts=self.shifts * [sys if s.correlated else stat for s in self.sources]
        )

    def projected_to(self, values: Array, is_absolute: Mask) -> "Dataset":
        """Return the dataset with other central values, and the same relative uncertainties.

        The points that `is_absolute` marks keep the size of all but the multiplicative ones.
        """
        scaled = self.with_errors_times(np.where(is_absolute, 1.0, self._ratio(values)))
        shifts = np.where(is_absolute[:, None], self.centred_on(values).shifts, scaled.shifts)
        return replace(scaled, values=values, shifts=shifts)

    def _ratio(self, values: Array) -> Array:
        return np.divide(values, self.values, out=np.ones(len(self)), where=self.values != 0)


def weighted(datasets: Iterable[Dataset], weights: Mapping[str, float]) -> list[Dataset]:
    """Divide all errors of each dataset that has a weight w by √w, its shared sources too."""
    return [
        each.with_errors_times(weights[each.name] ** -0.5) if each.name in weights else each
        for each in datasets
    ]


def point_at(datasets: Sequence[Dataset], row: int) -> tuple[str, int]:
    """Return the dataset's name and the point's number, for a row of all the datasets together."""
    return [(dataset.name, point) for dataset in datasets for point in dataset.points][row]


def split_by_dataset(datasets: Sequence[Dataset], values: Any) -> list[Any]:
    """Cut the last axis, which runs over the points of all datasets, into one part for each."""
    return np.split(values, np.cumsum([len(dataset) for dataset in datasets])[:-1], axis=-1)


def contents_of(dataset: Dataset, prefix: str = "") -> Contents:
    """A header and arrays to store. `dataset_from` undoes it."""
    arrays = {"values": dataset.values, "shifts": dataset.shifts, "points": dataset.points}
    arrays |= {f"kinematics{i}": column for i, column in enumerate(dataset.kinematics.values())}
    if dataset.matrix is not None:
        arrays["matrix"] = dataset.matrix
    header = {"name": dataset.name, "sources": dataset.sources, "kinematics": [*dataset.kinematics]}
    bins = {
        name: bins_of(dataset.kinematics[name], *edges)
        for name, edges in dataset.edges.items()
        if name in dataset.kinematics
    }
    captions = dataset.captions._replace(bins=bins or dataset.captions.bins)
    return header | {"captions": captions}, {prefix + name: array for name, array in arrays.items()}


def dataset_from(header: dict[str, Any], arrays: dict[str, Any], prefix: str = "") -> Dataset:
    names = header["kinematics"]
    return Dataset(
        name=header["name"],
        values=arrays[f"{prefix}values"],
        shifts=arrays[f"{prefix}shifts"],
        sources=[ErrorSource(*source) for source in header["sources"]],
        points=arrays[f"{prefix}points"],
        kinematics={name: arrays[f"{prefix}kinematics{i}"] for i, name in enumerate(names)},
        matrix=arrays.get(f"{prefix}matrix"),
        captions=Captions(*header.get("captions", ())),
    )
