"""The baseline of a card is the fit of its base card. It gives projected datasets their values."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdffit.analysis.predictions import dataset_predictions
from pdffit.analysis.sources import open_source
from pdffit.card.loading import base_of, load_card
from pdffit.card.run import CardSource, RunCard
from pdffit.errors import PdffitError, first_few, inform, warn
from pdffit.experiment.covariance import covariance_of
from pdffit.experiment.dataset import Dataset, split_by_dataset
from pdffit.fitting.identity import differences
from pdffit.fitting.records import Definition, Task
from pdffit.fk.observables import AnyTable
from pdffit.inputs.loading import Inputs
from pdffit.numerics import one_thread
from pdffit.releases.cards import dialect_of
from pdffit.results.fit import Fit, write_tables
from pdffit.runs.cards import default_folder, replica_numbers
from pdffit.runs.prepare import Prepared, prepare
from pdffit.runs.replicas import run_fit
from pdffit.store.folder import BASELINE, Store


class Search(NamedTuple):
    """Where a baseline is looked for, and how it is fitted if that is needed."""

    given: Path | None
    """The folder that the user named. By default it is fits/BASE."""
    output: Path
    """If that folder holds another fit, the baseline is fitted inside this one."""
    workers: int | None = None
    scheduler: Any = None
    begun: Definition | None = None
    """What a study that is being resumed has stored. Its baseline is read as it was then."""


class Baseline(NamedTuple):
    fit: Fit
    inputs: Inputs


def base_card(source: CardSource, card: RunCard) -> CardSource | None:
    """Return the card that `source` extends, or else that card less its projected datasets."""
    if (extended := base_of(source)) is not None:
        return extended
    measured = [entry for entry in card.datasets if not entry.projected]
    if len(measured) == len(card.datasets):
        return None
    held_out = [entry.name for entry in measured if entry.name in card.closure.hold_out]
    closure = card.closure.model_copy(update={"hold_out": held_out})
    return dict(card) | {"datasets": measured, "closure": closure}


def find_baseline(
    base: CardSource,
    search: Search,
    numbers: range,
    known: Mapping[Path, AnyTable],
    any_will_do: bool = False,
) -> Baseline:
    """Return the fit of `base` with the replicas `numbers`, and fit those that are missing.

    If `any_will_do`, a fit that has replicas already is not extended.
    """
    card, _ = replica_numbers(
        load_card(base, dialect_of(search.begun)), len(numbers) if numbers[0] == 1 else numbers
    )
    with one_thread():
        prepared = prepare(card, workers=search.workers, stored=search.begun, known=known)
    store = Store(search.given or default_folder(base))
    if store.folder.resolve() == search.output.resolve():
        store = Store(search.output / BASELINE)
    elif reason := _why_not_reusable(store, prepared):
        inside = Store(search.output / BASELINE)
        warn(f"{store.folder} cannot be the baseline: {reason}. {inside.folder} is used instead.")
        store = inside
    store.check_usable()

    if not (any_will_do and any(store.folder.glob("replicas/*.npz"))):
        if not store.has_record():
            inform(f"Fitting the baseline into {store.folder}, once.")
            prepared = with_projections(
                base, prepared, search._replace(given=None, output=store.folder)
            )
        if run_fit(prepared, store, [*map(Task, numbers)], search.workers, search.scheduler):
            with store.locked():
                write_tables(fit := Fit(store))
            return Baseline(fit, prepared.inputs)
    return Baseline(Fit(store), prepared.inputs)


def _why_not_reusable(store: Store, prepared: Prepared) -> str:
    try:
        store.check_usable()
        stored = store.stored_definition()
    except PdffitError:
        return "it holds other files, or a fit that cannot be read"
    if stored is None:
        return ""
    if found := differences(stored, prepared.definition):
        return f"it is not the fit of the base card ({first_few(found)})"
    if stored.procedure.noise != prepared.definition.procedure.noise:
        return "it is from an earlier release, whose noise does not pair the replicas of two fits"
    return ""


def with_projections(source: CardSource, prepared: Prepared, search: Search) -> Prepared:
    """Give the card's projected datasets their values, if it has any."""
    card, datasets = prepared.definition.card, prepared.definition.datasets
    return prepared.with_datasets(
        projected_datasets(source, card, prepared.inputs, datasets, search)
    )


def projected_datasets(
    source: CardSource, card: RunCard, inputs: Inputs, datasets: Sequence[Dataset], search: Search
) -> list[Dataset]:
    if not any(entry.projected for entry in card.datasets):
        return list(datasets)
    base, numbers = base_card(source, card), range(1, card.replicas + 1)
    assert base is not None
    baseline = find_baseline(base, search, numbers, inputs.tables, any_will_do=True)
    return project(card, inputs, datasets, baseline.fit)


def project(card: RunCard, inputs: Inputs, datasets: Sequence[Dataset], fit: Fit) -> list[Dataset]:
    """Return the datasets, with the fit's mean prediction for the values of those projected."""
    chosen = np.flatnonzero([entry.projected for entry in card.datasets]).tolist()
    found = list(datasets)
    if chosen:
        with one_thread():
            source = open_source(fit)
            mean = source.best(dataset_predictions(source, inputs, chosen))
        parts = split_by_dataset([datasets[index] for index in chosen], mean)
        for index, values in zip(chosen, parts, strict=True):
            found[index] = datasets[index].projected_to(values)
            covariance_of([found[index]])  # This refuses a prediction of zero, which has no error.
    return found
