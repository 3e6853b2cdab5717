"""Read all that a card names, check the data against their tables, and apply the cuts."""

import hashlib
from collections import Counter
from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdffit import limits
from pdffit.card.paths import path_of
from pdffit.card.run import DatasetCard, RunCard
from pdffit.errors import InputError
from pdffit.experiment.dataset import Dataset, ErrorSource, contents_of
from pdffit.experiment.labels import bins_from_table, boson_of
from pdffit.experiment.nnpdf import datasets as nnpdf
from pdffit.experiment.readers.shared import DataFiles, check_owner
from pdffit.experiment.readers.spellings import DIS_VARIABLES
from pdffit.experiment.readers.tables import read_data
from pdffit.files.text import sha256
from pdffit.fk.grid import Grid
from pdffit.fk.observables import AnyTable, Combination, Observable, evolving_tables
from pdffit.inputs import checks
from pdffit.inputs.annihilation import spectrum_kinematics
from pdffit.inputs.bins import compare_with_bins, edges_of, identifies_bins
from pdffit.inputs.card_tables import at_card_order, card_tables, work_for
from pdffit.inputs.contradictions import compare_with_recipes, compare_with_tables
from pdffit.inputs.cutting import after_cuts, rules_of
from pdffit.inputs.factors import Factors, factors_of
from pdffit.inputs.operands import Plan, check_fetched, check_present, plan
from pdffit.inputs.projections import with_own_sources
from pdffit.inputs.recipes import theory_for_recipes
from pdffit.inputs.table_cache import check_buildable, digest_of
from pdffit.parallel import side_by_side
from pdffit.qcd.grids.orders import cfactor_digest
from pdffit.qcd.provenance import Provenance, common_provenance

Hashes = dict[str, tuple[str, str]]
"""For the role of each input, its name and the SHA-256 of its content."""
_Digest = Callable[[Path], str]


@dataclass(frozen=True)
class Inputs:
    datasets: list[Dataset]
    observables: list[Observable]
    positive: list[AnyTable]
    provenance: Provenance
    hashes: Hashes
    resolved: dict[str, dict[str, Any]]
    """For each dataset, the cuts and factors that were applied."""
    tables: dict[Path, AnyTable]
    uncut: list[Dataset]
    """The datasets before the cuts. One that a fit has stored is known only after them."""
    sizes: list[int]
    """The number of bins that each dataset's tables have."""
    factors: dict[str, Factors]
    """For each of the user's theory parameters."""

    def data_digest(self, name: str) -> str | None:
        """Return the hash of a dataset's data, if it has any."""
        roles = (f"dataset '{name}', data", f"dataset '{name}', data 1")
        return next((self.hashes[role][1] for role in roles if role in self.hashes), None)


class Stored(NamedTuple):
    """The datasets that a fit's folder holds, and the hashes of the files that they came from."""

    datasets: Sequence[Dataset] = ()
    hashes: Mapping[str, tuple[str, str]] = {}


class _Measured(NamedTuple):
    dataset: Dataset | None
    recipe: nnpdf.Recipe | None
    disorder: str = ""
    """Where the rows of its file are numbered out of order, if they are."""


def read_inputs(
    card: RunCard,
    workers: int | None = 1,
    stored: Stored | None = None,
    known: Mapping[Path, AnyTable] | None = None,
    keep_grids: bool = False,
) -> Inputs:
    """Read the inputs of a resolved card, but for the tables that are `known` already.

    A data file that a fit has `stored` is not read again unless it has changed. So a fit goes on
    with the numbers that it began with, even if a later release would read the file differently.
    With `keep_grids`, PineAPPL grids are not evolved, so they can meet a source but not be fitted.
    """
    kept = _unchanged(card, stored or Stored())
    measured, plans, positive = _planned(card, kept, workers)
    paths = _paths(plans, positive)
    tables = card_tables(card, plans, paths, known or {}, workers, keep_grids)
    plans = [at_card_order(each, tables, card.theory.order) for each in plans]

    if not isinstance(tables[paths[0]], Grid):
        checks.check_kind_of_model(card, tables[paths[0]])
    read = [own.dataset for own in measured]
    hashes, whole = side_by_side(
        partial(_all_hashes, card, read, plans, positive, tables),
        lambda: [each.observable(tables) for each in plans],
        workers,
    )

    datasets, uncut, observables, resolved = [], [], [], {}
    for entry, own, each, observable in zip(card.datasets, measured, plans, whole, strict=True):
        if entry.name in kept and kept[entry.name].points.max() < observable.numerator.n_bins:
            uncut.append(dataset := kept[entry.name])
        else:
            # A stored dataset that no longer fits its table is read again, and then refused.
            fresh = _measurements([entry], ())[0] if entry.name in kept else own
            uncut.append(dataset := _matched(entry, fresh, observable.numerator))
            was_fitted = stored is not None and entry.name in (d.name for d in stored.datasets)
            compare_with_tables(entry, dataset, each, tables, was_fitted)
            dataset = after_cuts(entry, card, dataset, observable)
            checks.check_rounding(dataset, each.operation)
            dataset = _captioned(dataset.with_parts_times(*entry.error_scales), each, tables)
        if entry.process:
            process = nnpdf.process_name(entry.process)
            dataset = replace(dataset, captions=dataset.captions._replace(process=process))
        datasets.append(dataset)
        observables.append(observable.select(dataset.points))
        cuts = [rule.text for rule in rules_of(entry, card, dataset, observable) if rule.text]
        resolved[entry.name] = {"cuts": cuts, **each.facts(tables)}
    limits.check(sum(map(len, datasets)), limits.POINTS, "points", "The card's datasets")
    checks.check_shared_names(card.datasets, datasets)
    checks.check_repeated_points(card.datasets, datasets)
    checks.check_orders((tables[part.path], part.files) for each in plans for part in each.parts)
    penalties = [tables[path] for path in positive]
    provenance = common_provenance(evolving_tables(observables), penalties)
    sizes, factors = [observable.numerator.n_bins for observable in whole], {}
    for name, parameter in card.theory.parameters.items():
        factors[name] = factors_of(name, parameter, datasets, sizes)
        for owner, digest in factors[name].digests.items():
            hashes[f"dataset '{owner}', factors for '{name}' 1"] = digest
    return Inputs(
        datasets,
        observables,
        penalties,
        provenance,
        hashes,
        resolved,
        tables,
        uncut,
        sizes,
        factors,
    )


def check_theory(card: RunCard, workers: int | None = 1) -> None:
    """Refuse a settled card whose tables cannot be had with its theory. Nothing is built."""
    _, plans, positive = _planned(card, {}, workers)
    work = work_for(card, plans, _paths(plans, positive), {}, workers)
    if work.recipes:
        check_buildable(theory_for_recipes(card, [*work.read.values()]), work.recipes)


def _planned(
    card: RunCard, stored: Mapping[str, Dataset], workers: int | None
) -> tuple[list[_Measured], list[Plan], list[Path]]:
    """Return each dataset's data and plan, and the positivity tables. All their files exist."""
    check_fetched(card)
    nnpdf.preload([(entry.nnpdf, entry.variant) for entry in card.datasets if entry.nnpdf], workers)
    # A recipe needs all the points of a file, and a stored dataset has only those within the cuts.
    skipped = {entry.name for entry in card.datasets if entry.name in stored and not entry.recipes}
    measured = _measurements(card.datasets, skipped)
    pairs = zip(card.datasets, measured, strict=True)
    plans = [plan(entry, own.recipe, card, own.dataset) for entry, own in pairs]
    for entry, own, each in zip(card.datasets, measured, plans, strict=True):
        compare_with_recipes(entry, own.dataset, each)
    positive = [path_of(entry.fk) for entry in card.positivity]
    check_present(plans, positive, card.theory_folder)
    return measured, plans, positive


def _paths(plans: Sequence[Plan], positive: Sequence[Path]) -> list[Path]:
    return [*(part.path for each in plans for part in each.parts), *positive]


def _captioned(dataset: Dataset, each: Plan, tables: Mapping[Path, AnyTable]) -> Dataset:
    """Name W⁺ and W⁻ where a dataset joins their tables."""
    bosons = [boson_of(part.path.name) for part in each.parts]
    if each.operation != "join" or len(set(bosons) - {""}) < 2:
        return dataset
    starts = np.cumsum([0, *(tables[part.path].n_bins + part.skipped_bins for part in each.parts)])
    series = [(boson, int(start)) for boson, start in zip(bosons, starts, strict=False)]
    return replace(dataset, captions=dataset.captions._replace(series=series))


def _unchanged(card: RunCard, stored: Stored) -> dict[str, Dataset]:
    """Return the stored datasets whose own files still have the content that was read."""
    by_name = {dataset.name: dataset for dataset in stored.datasets}
    digest = cache(sha256)
    return {
        entry.name: by_name[entry.name]
        for entry in card.datasets
        if entry.data and entry.name in by_name
        if all(
            stored.hashes.get(k, ("", ""))[1] == v[1]
            for k, v in _data_hashes(entry, digest).items()
        )
    }


def _data_hashes(entry: DatasetCard, digest: _Digest) -> Hashes:
    files = (
        [path for path in (entry.data_path, entry.covariance_path) if path] if entry.data else []
    )
    return _hashes(f"dataset '{entry.name}', data", files, digest)


def _hashes(role: str, paths: list[Path], digest: _Digest) -> Hashes:
    return {f"{role} {i}": (path.name, digest(path)) for i, path in enumerate(paths, 1)}


def _all_hashes(
    card: RunCard,
    datasets: Sequence[Dataset | None],
    plans: Sequence[Plan],
    positive: list[Path],
    tables: Mapping[Path, AnyTable],
) -> Hashes:
    @cache  # Many datasets may share a file.
    def digest(path: Path) -> str:
        return (path in tables and digest_of(tables[path])) or sha256(path)

    hashes = _hashes("positivity table", positive, digest)
    for arguments in zip(card.datasets, datasets, plans, strict=True):
        hashes |= _dataset_hashes(*arguments, digest)
    return hashes


def _dataset_hashes(
    entry: DatasetCard, dataset: Dataset | None, each: Plan, digest: _Digest
) -> Hashes:
    role = f"dataset '{entry.name}', "
    hashes = _hashes(role + "table", [part.path for part in each.parts], digest)
    hashes |= _hashes(
        role + "C-factor", [p for part in each.parts for p in part.files], cfactor_digest
    )
    hashes |= _data_hashes(entry, digest)
    if entry.nnpdf and not entry.data and dataset is not None:
        arrays = b"".join(array.tobytes() for array in contents_of(dataset)[1].values())
        hashes[role + "data"] = (entry.nnpdf, hashlib.sha256(arrays).hexdigest())
    return hashes


def _measurements(entries: Sequence[DatasetCard], stored: Container[str]) -> list[_Measured]:
    """Two datasets are rivals if they ask one file for the same quantity."""

    def request(entry: DatasetCard) -> tuple[object, ...]:
        values = (key for key, role in entry.columns.items() if role == "value")
        return entry.data, *entry.quantity, *(key for key in values if key != "value")

    uses = Counter(entry.data_path for entry in entries if entry.data)
    files = DataFiles(path for path, count in uses.items() if count > 1)
    requests = Counter(request(entry) for entry in entries if not entry.projected)
    return [_measurement(e, e.name in stored, files, requests[request(e)] > 1) for e in entries]


def _measurement(
    entry: DatasetCard, is_stored: bool, files: DataFiles, has_rival: bool
) -> _Measured:
    """Pseudodata in a file may stand for a dataset of `nnpdf-data`, which then names the tables."""
    dataset, recipe = (
        nnpdf.load_dataset(entry.nnpdf, entry.variant) if entry.nnpdf else (None, None)
    )
    if entry.data and is_stored:
        return _Measured(None, recipe)
    if entry.data:
        path, covariance = entry.data_path, entry.covariance_path
        reading = read_data(path, entry.name, entry.statements, covariance, files=files)
        if not entry.projected:
            check_owner((block.table for block in reading.blocks), entry.name, has_rival)
        captions = (reading.dataset if dataset is None else dataset).captions
        own = replace(reading.dataset, captions=captions)
        # An xFitter file shares its sources unasked, and a projection must not share them.
        if entry.projected and not any(how.shared_as for how in entry.systematics.values()):
            own = with_own_sources(own)
        return _Measured(own, recipe, reading.disorder)
    if dataset is not None:
        dataset = replace(dataset, name=entry.name)
        return _Measured(with_own_sources(dataset) if entry.projected else dataset, recipe)
    return _Measured(None, None)


def _matched(entry: DatasetCard, measured: _Measured, table: Combination) -> Dataset:
    """Match the rows with the table's bins, and add the kinematics that only the table knows."""
    count, dataset = table.n_bins, measured.dataset
    if entry.uncertainty:  # The projection will scale it.
        errors = np.full((count, 1), entry.uncertainty)
        dataset = Dataset(entry.name, np.ones(count), errors, [ErrorSource()], np.arange(count))
    if dataset is None:  # Pseudodata will fill it.
        dataset = Dataset(entry.name, np.zeros(count), np.zeros((count, 0)), [], np.arange(count))
    # The table may have bins for the rows that were not measured, or not.
    if len(dataset) == count:
        dataset = replace(dataset, points=np.arange(count))
    elif len(dataset) + dataset.unmeasured != count:
        raise InputError(
            f"{entry.origin} has {len(dataset)} points, but {table.name} has {count} "
            "bins. Give one row per bin, in the table's order, with - for the value of a bin that "
            "was not measured. `pdffit data show` prints how a file is read."
        )
    table = table.select(dataset.points)
    if measured.disorder and not identifies_bins(dataset.kinematics, edges_of(table)):
        raise InputError(measured.disorder)
    compare_with_bins(entry, dataset, table)
    checks.compare_units(entry, dataset, table)
    from_table = {
        name: edges.mean(axis=0)
        for name, edges in edges_of(table).items()
        if (name in DIS_VARIABLES if table.hadrons == 1 else not dataset.kinematics)
    }
    if table.hadrons > 1 and "y" in from_table:
        from_table["rapidity"] = from_table.pop("y")
    kinematics = from_table | dataset.kinematics | spectrum_kinematics(table, dataset.kinematics)
    own = {name: edges for name, edges in dataset.captions.bins.items() if edges}
    captions = dataset.captions._replace(bins=bins_from_table(kinematics, table.bins.limits) | own)
    return replace(dataset, kinematics=kinematics, captions=captions)
