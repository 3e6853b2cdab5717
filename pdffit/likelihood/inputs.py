"""Read all that a card names, check the data against their tables, and apply the cuts."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdffit import limits
from pdffit.card.run import DatasetCard, RunCard, path_of
from pdffit.errors import InputError
from pdffit.experiment import nnpdf
from pdffit.experiment.cuts import Cuts
from pdffit.experiment.dataset import Dataset, pack
from pdffit.experiment.nnpdf_cuts import Rule, rules_for
from pdffit.experiment.spellings import DIS_VARIABLES
from pdffit.experiment.tables import read_data
from pdffit.files.text import sha256
from pdffit.fk.formats import read_tables
from pdffit.fk.observables import AnyTable, Combination, Observable
from pdffit.fk.table import common_q0
from pdffit.likelihood import checks
from pdffit.likelihood.operands import Plan, check_present, plan
from pdffit.numerics import Indices, first_true
from pdffit.qcd.provenance import Provenance, common_provenance

Hashes = dict[str, tuple[str, str]]
"""For the role of each input, its name and the SHA-256 of its content."""
_MANY_TABLES = 8
"""From here on, reading on all cores is worth starting them."""


@dataclass(frozen=True)
class Inputs:
    datasets: list[Dataset]
    observables: list[Observable]
    positive: list[AnyTable]
    provenance: Provenance
    hashes: Hashes
    resolved: dict[str, dict[str, Any]]
    """For each dataset, the cuts and factors that were applied."""


class Stored(NamedTuple):
    """The datasets that a fit's folder holds, and the hashes of the files that they came from."""

    datasets: Sequence[Dataset] = ()
    hashes: Mapping[str, tuple[str, str]] = {}


def load_inputs(card: RunCard, workers: int | None = 1, stored: Stored | None = None) -> Inputs:
    """Read the inputs of a resolved card.

    A data file that a fit has `stored` is not read again unless it has changed. So a fit goes on
    with the numbers that it began with, even if a later release would read the file differently.
    """
    nnpdf.preload([(entry.nnpdf, entry.variant) for entry in card.datasets if entry.nnpdf], workers)
    kept = _unchanged(card, stored or Stored())
    measured = [_measurement(entry, entry.name in kept) for entry in card.datasets]
    plans = [plan(e, recipe, card) for e, (_, recipe) in zip(card.datasets, measured, strict=True)]
    positive = [path_of(entry.fk) for entry in card.positivity]
    check_present(plans, positive, card.theory_folder)
    paths = [*(part.path for each in plans for part in each.parts), *positive]
    tables = read_tables(paths, workers if len(paths) >= _MANY_TABLES else 1)
    common_q0(list(tables.values()))

    datasets, observables, hashes, resolved = [], [], _hashes("positivity table", positive), {}
    for entry, (dataset, _), each in zip(card.datasets, measured, plans, strict=True):
        hashes |= _dataset_hashes(entry, dataset, each)
        observable = each.observable(tables)
        if entry.name in kept and kept[entry.name].points.max() >= observable.numerator.n_bins:
            dataset, _ = _measurement(entry, is_stored=False)  # Its table is another one now.
            del kept[entry.name]
        if entry.name in kept:
            dataset = kept[entry.name]
            rules = _rules(entry, card, observable)
        else:
            dataset = _matched(entry, dataset, observable.numerator)
            rules = _rules(entry, card, observable)
            dataset = dataset.select(_passing(entry, rules, dataset, observable))
            checks.check_rounding(dataset, each.operation)
        datasets.append(dataset)
        observables.append(observable.select(dataset.points))
        cuts = [rule.text for rule in rules if rule.text]
        resolved[entry.name] = {"cuts": cuts, **each.facts(tables)}
    limits.check(sum(map(len, datasets)), limits.POINTS, "points", "The card's datasets")
    checks.check_shared_names(card.datasets, datasets)
    checks.check_repeated_points(card.datasets, datasets)
    checks.check_orders((tables[part.path], part.files) for each in plans for part in each.parts)
    penalties = [tables[path] for path in positive]
    provenance = common_provenance([t for each in observables for t in each.tables], penalties)
    return Inputs(datasets, observables, penalties, provenance, hashes, resolved)


def _unchanged(card: RunCard, stored: Stored) -> dict[str, Dataset]:
    """Return the stored datasets whose own files still have the content that was read."""
    by_name = {dataset.name: dataset for dataset in stored.datasets}
    return {
        entry.name: by_name[entry.name]
        for entry in card.datasets
        if entry.data and entry.name in by_name
        if all(stored.hashes.get(k, ("", ""))[1] == v[1] for k, v in _data_hashes(entry).items())
    }


def _data_hashes(entry: DatasetCard) -> Hashes:
    files = [path_of(file) for file in (entry.data, entry.covariance) if file]
    return _hashes(f"dataset '{entry.name}', data", files)


def _hashes(role: str, paths: list[Path]) -> Hashes:
    return {f"{role} {i}": (path.name, sha256(path)) for i, path in enumerate(paths, 1)}


def _dataset_hashes(entry: DatasetCard, dataset: Dataset | None, each: Plan) -> Hashes:
    role = f"dataset '{entry.name}', "
    hashes = _hashes(role + "table", [part.path for part in each.parts])
    hashes |= _hashes(role + "C-factor", [path for part in each.parts for path in part.files])
    hashes |= _data_hashes(entry)
    if entry.nnpdf and dataset is not None:
        arrays = b"".join(array.tobytes() for array in pack(dataset)[1].values())
        hashes[role + "data"] = (entry.nnpdf, hashlib.sha256(arrays).hexdigest())
    return hashes


def _measurement(entry: DatasetCard, is_stored: bool) -> tuple[Dataset | None, nnpdf.Recipe | None]:
    if entry.nnpdf:
        dataset, recipe = nnpdf.load_dataset(entry.nnpdf, entry.variant)
        return replace(dataset, name=entry.name), recipe
    if entry.data and not is_stored:
        covariance = path_of(entry.covariance) if entry.covariance else None
        return read_data(
            path_of(entry.data), entry.name, entry.statements, covariance
        ).dataset, None
    return None, None


def _matched(entry: DatasetCard, dataset: Dataset | None, table: Combination) -> Dataset:
    """Match the rows with the table's bins, and add the kinematics that only the table knows."""
    count = table.n_bins
    if dataset is None:  # Pseudodata will fill it.
        dataset = Dataset(entry.name, np.zeros(count), np.zeros((count, 0)), [], np.arange(count))
    # The table may have bins for the rows that were not measured, or not.
    if len(dataset) == count:
        dataset = replace(dataset, points=np.arange(count))
    elif len(dataset) + dataset.unmeasured != count:
        raise InputError(
            f"{entry.data or entry.nnpdf} has {len(dataset)} points, but {table.name} has {count} "
            "bins. Give one row per bin, in the table's order, with - for the value of a bin that "
            "was not measured. `pdffit data show` prints how a file is read."
        )
    table = table.select(dataset.points)
    checks.compare_with_bins(entry, dataset, table)
    checks.compare_units(entry, dataset, table)
    from_table = {
        name: edges.mean(axis=0)
        for name, edges in checks.edges_of(table).items()
        if (name in DIS_VARIABLES if table.hadrons == 1 else not dataset.kinematics)
    }
    if table.hadrons > 1 and "y" in from_table:
        from_table["rapidity"] = from_table.pop("y")
    return replace(dataset, kinematics=from_table | dataset.kinematics)


def _rules(entry: DatasetCard, card: RunCard, observable: Observable) -> list[Rule]:
    """A dataset's own cuts replace all others. The card's common ones are for DIS alone."""
    cuts = card.cuts if observable.numerator.hadrons == 1 else Cuts()
    cuts = cuts if entry.cuts is None else entry.cuts
    rules = [Rule(", ".join(f"{k}: {v:g}" for k, v in cuts.bounds.items()), cuts.passed)]
    if entry.nnpdf and entry.cuts is None:
        rules += rules_for(entry.nnpdf, "T15" in card.model.flavours, bool(entry.exclude))
    return rules


def _passing(
    entry: DatasetCard, rules: list[Rule], dataset: Dataset, observable: Observable
) -> Indices:
    passed = np.all([rule.passed(dataset) for rule in rules], axis=0)
    if max(entry.exclude, default=0) >= (count := observable.numerator.n_bins):
        raise InputError(
            f"The dataset '{entry.name}' has no point {max(entry.exclude)} to exclude. "
            f"Its points count from 0 to {count - 1}."
        )
    passed &= ~np.isin(dataset.points, entry.exclude)
    if not passed.any():
        raise InputError(
            f"The cuts leave none of the {len(dataset)} points of the dataset '{entry.name}'. "
            "Loosen them, or remove the dataset."
        )
    for part in observable.parts:
        if (row := first_true(part.is_empty[dataset.points] & passed)) is not None:
            raise InputError(
                f"{part.name}: the bin of point {dataset.points[row]} of the dataset "
                f"'{entry.name}' is empty, as for a point below Q0. Drop the point with `cuts` or "
                f"`exclude`."
            )
    return np.flatnonzero(passed)
