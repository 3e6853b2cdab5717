"""Where a dataset's points are drawn: along which variable, in which series, and in (x, Q²)."""

import math
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from pdffit.experiment.dataset import Dataset
from pdffit.experiment.labels import readable
from pdffit.files.names import column_key
from pdffit.numerics import Array, Indices
from pdffit.report.formulas import typeset

_LABELS = {"x": "x", "q2": "Q² [GeV²]", "xi": "ξ"}
_MOST_SERIES = 40
_BASES = (1.5, 2.0, 3.0, 5.0, 10.0)
_MOST_DECADES = 14.0


class Coordinate(NamedTuple):
    values: Array
    label: str
    """As the dataset has it, with any LaTeX."""
    name: str = ""
    """The column of the dataset's kinematics."""


class Series(NamedTuple):
    rows: Indices
    """These are in the order of the plot's axis."""
    label: str = ""
    short: str = ""
    variable: str = ""


class Offsets(NamedTuple):
    """Series i is multiplied by base to the power steps[i], or else gets steps[i] times `added`."""

    steps: list[int]
    base: float = 1.0
    added: float = 0.0


def choose_columns(dataset: Dataset) -> tuple[Coordinate, Coordinate | None]:
    """Return the variable to draw against, and the one whose values each make a series."""
    rounded = {name: _rounded(v) for name, v in dataset.kinematics.items() if np.isfinite(v).all()}
    counts = {name: np.unique(values).size for name, values in rounded.items()}
    varying = sorted((name for name in counts if counts[name] > 1), key=counts.__getitem__)
    if {"x", "q2"} <= set(varying):
        group, axis = (name for name in varying if name in ("x", "q2"))
    else:
        usual = dataset.captions.axis
        axis = usual if usual in varying else "".join(varying[-1:])
        group = next((name for name in varying if name != axis), "")
        if group and counts[group] > len(dataset) / 2 >= counts[axis]:
            axis, group = group, axis

    def column(name: str, values: Array) -> Coordinate:
        return Coordinate(
            values, _LABELS.get(name) or dataset.captions.columns.get(name, name), name
        )

    numbered = Coordinate(dataset.points.astype(float), "point" if len(dataset) > 2 else "")
    along = column(axis, dataset.kinematics[axis]) if axis else numbered
    has_series = counts.get(group, math.inf) <= 0.6 * len(dataset)
    return along, column(group, rounded[group]) if has_series else None


def _rounded(values: Array) -> Array:
    return np.array([float(f"{value:.3g}") for value in values])


def split_into_series(dataset: Dataset, axis: Array, group: Coordinate | None) -> list[Series]:
    """Where the group has very many values, neighbouring ones share a series."""

    def ordered(mask: np.ndarray) -> Indices:
        rows = np.flatnonzero(mask)
        return rows[np.argsort(axis[rows], kind="stable")]

    if group is None:
        names, firsts = zip(*dataset.captions.series or [("", 0)], strict=True)
        own = np.searchsorted(firsts, dataset.points, side="right") - 1
        return [Series(ordered(own == i), names[i], names[i]) for i in np.unique(own)]
    name, _, unit = group.label.removesuffix("]").rpartition(" [")
    name, unit = (name, unit) if name and group.label.endswith("]") else (group.label, "")
    name, unit = typeset(name, readable, 24), typeset(unit, readable, 12)
    edges, variable = _edges(dataset, group.name), typeset(group.label, readable)
    distinct, series = np.unique(group.values), []
    for values in np.array_split(distinct, min(distinct.size, _MOST_SERIES)):
        short = f"{values[0]:g}" if values.size == 1 else f"{values[0]:g}–{values[-1]:g}"
        rows, label = ordered(np.isin(group.values, values)), f"{name} = {short}"
        if edges is not None and (edges[:, rows] == edges[:, rows[:1]]).all():
            label = f"{edges[0, rows[0]]:g} < {name} < {edges[1, rows[0]]:g}"
        series.append(Series(rows, f"{label} {unit}".rstrip(), short, variable))
    return series


def bin_edges(dataset: Dataset, axis: Coordinate, series: Sequence[Series]) -> Array | None:
    """Return the edges (2, points) along the axis, unless the bins of a series overlap."""
    if (edges := _edges(dataset, axis.name)) is None:
        return None
    low, high = edges
    slack = 0.02 * (high - low)  # Published edges are rounded.
    are_apart = all(((high - slack)[s.rows[:-1]] <= low[s.rows[1:]]).all() for s in series)
    return edges if are_apart else None


def _edges(dataset: Dataset, name: str) -> Array | None:
    """Return the edges (2, points) in one variable, if every point has a known bin."""
    if name in dataset.edges and np.diff(dataset.edges[name], axis=0).any():
        edges = dataset.edges[name]
    elif bins := dataset.captions.bins.get(name):
        known = {value: ends for value, *ends in bins}
        if len(known) < len(bins):  # Bins that share their middle cannot be told apart.
            return None
        edges = np.array([known.get(v, [np.nan] * 2) for v in dataset.kinematics[name].tolist()]).T
    else:
        return None
    return edges if np.isfinite(edges).all() and (edges[0] < edges[1]).all() else None


def offsets(series: Sequence[Series], axis: Array, theory: Array) -> Offsets:
    """Spread the series apart in the order in which they lie already, by the least that will do."""
    if (theory <= 0).any():
        return Offsets([*range(len(series))], added=float(f"{np.ptp(theory) or 1:.1g}"))
    logs = np.log(theory)
    spans = np.array(sorted((logs[each.rows].min(), logs[each.rows].max()) for each in series))
    if (spans[1:, 0] > spans[:-1, 1]).all() and np.diff(spans.mean(axis=1)).min() > 0.35:
        return Offsets([0] * len(series))  # They lie apart as they are.
    # How far each series lies above the next one, at the ends of the next one.
    gaps = np.array(
        [
            np.interp(axis[b.rows[[0, -1]]], axis[a.rows], logs[a.rows]) - logs[b.rows[[0, -1]]]
            for a, b in pairwise(series)
        ]
    )
    is_falling = np.median(gaps) >= 0
    crossing = np.percentile(-gaps if is_falling else gaps, 85)
    typical_span = np.median([np.ptp(logs[each.rows]) for each in series])
    needed = crossing + max(0.35, 0.3 * typical_span)
    allowed = [base for base in _BASES if len(series) * math.log10(base) <= _MOST_DECADES]
    base = next((base for base in allowed if math.log(base) >= needed), allowed[-1])
    steps = [*range(len(series))]
    return Offsets(steps[::-1] if is_falling else steps, base)


# Columns that tell the mass of what two partons make: each with its power, and a factor.
_MASSES = {
    **dict.fromkeys(("mjj", "mttbar", "mll", "m"), (1.0, 1.0)),
    **dict.fromkeys(("m2", "mll2", "mz2", "mw2"), (0.5, 1.0)),
    "mt2": (0.5, 2.0),
    **dict.fromkeys(("pt", "et"), (1.0, 2.0)),
}
_RAPIDITIES = ("rapidity", "absy", "abseta", "eta", "yttbar", "yt", "yll")


def plane_points(dataset: Dataset, fractions: Array) -> tuple[Array, Array]:
    """Return x and Q² in GeV², given the dataset's `measured_fractions`.

    Two hadrons give two x for each point, and unknown kinematics give none.
    """
    columns = {column_key(name): values for name, values in dataset.kinematics.items()}
    if fractions.size and "q2" in columns:
        return fractions, columns["q2"]
    if fractions.size and "x" not in columns and "sqrts" in columns:  # In annihilation, Q² = s.
        return fractions, columns["sqrts"] ** 2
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
