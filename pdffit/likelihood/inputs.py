"""Read all that a card names, hold data against tables, and apply the cuts."""

import hashlib
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from pdffit import limits
from pdffit.card.run import DatasetCard, RunCard, path_of
from pdffit.errors import InputError
from pdffit.experiment import nnpdf
from pdffit.experiment.cuts import Cuts
from pdffit.experiment.dataset import Dataset, pack
from pdffit.experiment.tables import read_data
from pdffit.files.tables import column_key
from pdffit.files.text import sha256
from pdffit.fk.formats import read_tables
from pdffit.fk.observables import Observable
from pdffit.fk.table import FKTable, empty_bins
from pdffit.likelihood.operands import plan

_ROUNDING = 0.01
"""How far a data table's kinematics may lie outside a bin: typed values have few digits."""


@dataclass(frozen=True)
class Inputs:
    datasets: list[Dataset]
    observables: list[Observable]
    positive: list[FKTable]
    hashes: dict[str, tuple[str, str]]
    """For the role of each input, its name and the SHA-256 of its content."""


def load_inputs(card: RunCard) -> Inputs:
    measured = [_measurement(entry) for entry in card.datasets]
    plans = [
        plan(entry, recipe, card.theory_folder)
        for entry, (_, recipe) in zip(card.datasets, measured, strict=True)
    ]
    positive = [path_of(entry.fk) for entry in card.positivity]
    tables = read_tables([*(part.path for each in plans for part in each.parts), *positive])

    datasets, observables, hashes = [], [], _hashes("positivity table", positive)
    for entry, (dataset, _), each in zip(card.datasets, measured, plans, strict=True):
        role = f"dataset '{entry.name}', "
        hashes |= _hashes(role + "table", [part.path for part in each.parts])
        hashes |= _hashes(role + "C-factor", [c for part in each.parts for c in part.cfactors])
        hashes |= _hashes(role + "data", [path_of(f) for f in (entry.data, entry.covariance) if f])
        if entry.nnpdf and dataset is not None:
            arrays = b"".join(array.tobytes() for array in pack(dataset)[1].values())
            hashes[role + "data"] = (entry.nnpdf, hashlib.sha256(arrays).hexdigest())
        observable = each.observable(tables)
        dataset = _matched(entry, dataset, observable.numerator)
        kept = _kept(entry, card.cuts, dataset, observable)
        datasets.append(dataset.select(kept))
        observables.append(observable.select(kept))
    limits.check(sum(map(len, datasets)), limits.POINTS, "points", "The card's datasets")
    return Inputs(datasets, observables, [tables[path] for path in positive], hashes)


def _hashes(role: str, paths: list[Path]) -> dict[str, tuple[str, str]]:
    return {f"{role} {i}": (path.name, sha256(path)) for i, path in enumerate(paths, 1)}


def _measurement(card: DatasetCard) -> tuple[Dataset | None, nnpdf.Recipe | None]:
    if card.nnpdf:
        dataset, recipe = nnpdf.load_dataset(card.nnpdf, card.variant)
        return replace(dataset, name=card.name), recipe
    if card.data:
        covariance = path_of(card.covariance) if card.covariance else None
        return read_data(path_of(card.data), card.name, card.systematics, covariance), None
    return None, None


def _matched(card: DatasetCard, dataset: Dataset | None, table: FKTable) -> Dataset:
    """The dataset, row for bin, with the kinematics that only the table knows."""
    count, source = table.n_bins, card.data or card.nnpdf
    if dataset is None:  # Pseudodata will fill it.
        dataset = Dataset(card.name, np.zeros(count), np.zeros((count, 0)), [], np.arange(count))
    if len(dataset) != count:
        raise InputError(
            f"{source} has {len(dataset)} points, but {table.name} has {count} bins. Give one row "
            "per bin, in the table's order, and drop points with `cuts` or `exclude`."
        )
    from_table = {}
    for label, (low, high) in zip(table.bins.labels, table.bins.limits.transpose(1, 2, 0)):  # noqa: B905
        name = column_key(label)
        if table.hadrons > 1 or name not in ("x", "q2", "y"):
            continue
        from_table[name] = (low + high) / 2
        typed = dataset.kinematics.get(name, from_table[name])
        outside = (typed < low - _ROUNDING * abs(low)) | (typed > high + _ROUNDING * abs(high))
        for row in np.flatnonzero(outside & (name != "y")):
            raise InputError(
                f"{source}, data row {row + 1}: {name} = {typed[row]:g}, but that bin of "
                f"{table.name} has {name} = {from_table[name][row]:g}. Put the rows in the table's "
                "order, or build the table from this file."
            )
    return replace(dataset, kinematics=from_table | dataset.kinematics)


def _kept(card: DatasetCard, common: Cuts, dataset: Dataset, observable: Observable) -> np.ndarray:
    """The rows that pass. The card's common cuts are for deep-inelastic data alone."""
    default = common if observable.numerator.hadrons == 1 else Cuts()
    passed = (default if card.cuts is None else card.cuts).passed(dataset)
    if max(card.exclude, default=0) >= len(dataset):
        raise InputError(
            f"The dataset '{card.name}' has no point {max(card.exclude)} to exclude. "
            f"Its points count from 0 to {len(dataset) - 1}."
        )
    passed[card.exclude] = False
    if not passed.any():
        raise InputError(
            f"The cuts leave none of the {len(dataset)} points of the dataset '{card.name}'. "
            "Loosen them, or remove the dataset."
        )
    for table in observable.tables:
        for point in np.intersect1d(empty_bins(table), np.flatnonzero(passed)):
            raise InputError(
                f"{table.name}: the bin of point {point} of the dataset '{card.name}' is empty, as "
                "for a point below Q0. Drop the point with `cuts` or `exclude`."
            )
    return np.flatnonzero(passed)
