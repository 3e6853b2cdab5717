"""The baseline of a card is the fit of its base card. It gives projected datasets their values."""

import contextlib
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdffit.card.loading import base_of, load_card
from pdffit.card.run import CardSource, RunCard
from pdffit.errors import InputError, OutputError, PdffitError, first_few, inform, warn
from pdffit.experiment.covariance import covariance_of
from pdffit.experiment.dataset import Dataset, split_by_dataset, weighted
from pdffit.fitting.identity import differences
from pdffit.fitting.records import Definition, Task
from pdffit.fk.observables import AnyTable
from pdffit.inputs.loading import Inputs
from pdffit.inputs.projections import projected
from pdffit.locations import PathLike, expand
from pdffit.numerics import Array, one_thread
from pdffit.releases.cards import load_as_released
from pdffit.results.fit import Fit, has_current_tables, write_tables
from pdffit.results.store import BASELINE, Store
from pdffit.runs.cards import default_folder, replica_numbers
from pdffit.runs.folders import check_baseline
from pdffit.runs.prepare import Prepared, prepare
from pdffit.runs.replicas import run_fit
from pdffit.sources.opening import open_source
from pdffit.sources.predictions import dataset_predictions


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
    overwrite: bool = False
    """Whether a baseline of another card inside `output` is replaced."""

    @property
    def inputs(self) -> list[Path]:
        return [self.given] if self.given else []


def search_for(
    baseline: PathLike | None,
    output: Path,
    workers: int | None,
    scheduler: Any,
    begun: Definition | None = None,
    overwrite: bool = False,
) -> Search:
    """Return the search that a command's arguments ask for, once its `baseline` is checked."""
    given = None if baseline is None else expand(baseline)
    if given is not None:
        check_baseline(given)
    return Search(given, output, workers, scheduler, begun, overwrite)


class Baseline(NamedTuple):
    fit: Fit
    inputs: Inputs
    card: RunCard
    """The settled base card. The fit's own copy may name files that have moved since."""


def base_card(source: CardSource, card: RunCard) -> CardSource | None:
    """Return the card that `source` extends, or else that card less its projected datasets."""
    if not (measured := [entry for entry in card.datasets if not entry.projected]):
        raise InputError(
            "In the card, every dataset is projected, so there is no baseline. Add `extends`, or "
            "constrain a set with `pdffit profile`."
        )
    if (extended := base_of(source)) is not None:
        return _with_theory_of(card, extended)
    if len(measured) == len(card.datasets):
        return None
    held_out = [entry.name for entry in measured if entry.name in card.closure.hold_out]
    closure = card.closure.model_copy(update={"hold_out": held_out})
    weights = card.weights_for(measured)
    return dict(card) | {"datasets": measured, "closure": closure, "weights": weights}


def _with_theory_of(card: RunCard, base: Path) -> CardSource:
    """Give the base card the order, masses and scheme of a card that adds data to it.

    Otherwise the change of theory would show as the data's impact, and projected data would pull
    on the fit. A card that adds no data is compared with the base card as it is.
    """
    theirs = load_card(base)
    names = {entry.name for entry in theirs.datasets}
    adds_data = any(entry.name not in names for entry in card.datasets)
    if not adds_data or card.theory.changes == theirs.theory.changes:
        return base
    inform(f"The card changes the theory, so its baseline is {base.stem} with that theory too.")
    keys = dict.fromkeys(theirs.theory.changes) | card.theory.changes
    if card.theory.order == "N3LO":  # The card cannot have inherited these.
        keys |= {"alphas": None, "missing_orders": None}
    return {"extends": base.absolute(), "theory": keys}


def load_base(base: CardSource, begun: Definition | None) -> RunCard:
    """Load the base card. If the study has `begun`, it has the meaning that it had then."""
    return load_card(base) if begun is None else load_as_released(base, begun.versions["pdffit"])


def find_baseline(
    base: CardSource,
    search: Search,
    numbers: range,
    known: Mapping[Path, AnyTable],
    any_will_do: bool = False,
    prepared: Prepared | None = None,
) -> Baseline:
    """Return the fit of `base` with the replicas `numbers`, and fit those that are missing.

    If `any_will_do`, a fit that has replicas already is not extended. A caller that has
    `prepared` the base card already passes that.
    """
    card = load_base(base, search.begun)
    card, _ = replica_numbers(card, len(numbers) if numbers[0] == 1 else numbers)

    def prepared_for(store: Store) -> Prepared:
        stored = None
        with contextlib.suppress(PdffitError):
            stored = store.stored_definition() if search.begun else None
        with one_thread(), warnings.catch_warnings():
            # The card that extends this one may use such a name again, and has been checked.
            warnings.filterwarnings("ignore", "`shared_as: .* links nothing")
            return prepare(card, workers=search.workers, stored=stored, known=known)

    store, inside = Store(search.given or default_folder(base)), Store(search.output / BASELINE)
    store = inside if store.folder.resolve() == search.output.resolve() else store
    prepared = prepared or prepared_for(store)
    if store is not inside and (reason := _why_not_reusable(store, prepared)):
        warn(f"{store.folder} cannot be the baseline: {reason}. {inside.folder} is used instead.")
        store, prepared = inside, prepared_for(inside) if search.begun else prepared
    store.check_usable()

    stored = store.stored_definition()
    found = differences(stored, prepared.definition) if stored else []
    if found and not search.overwrite:
        raise OutputError(
            f"{store.folder} is not the fit of the base card ({first_few(found)}). Undo the "
            "change, or choose another folder with -o."
        )
    if found or not (any_will_do and any(store.folder.glob("replicas/*.npz"))):
        if found or not stored:
            inform(f"Fitting the baseline into {store.folder}, once.")
            inner = search._replace(given=None, output=store.folder, overwrite=bool(found))
            prepared = with_projections(base, prepared, inner)
        tasks = [*map(Task, numbers)]
        run_fit(prepared, store, tasks, search.workers, search.scheduler, overwrite=bool(found))
    return Baseline(fit_with_tables(store), prepared.inputs, prepared.definition.card)


def fit_with_tables(store: Store) -> Fit:
    """Open a fit, and write its tables unless they are current."""
    if has_current_tables(store.folder):
        return Fit(store)
    with store.locked():
        write_tables(fit := Fit(store))
    return fit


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
    triples = zip(stored.card.datasets, stored.datasets, prepared.definition.datasets, strict=True)
    for entry, old, new in triples:
        is_same = len(old) == len(new) and np.allclose(old.sigma, new.sigma, rtol=1e-6, atol=0)
        if entry.data and not entry.projected and not is_same:
            return f"an earlier release read the file of the dataset '{old.name}' differently"
    return ""


def like_baseline(
    baseline: Fit, card: RunCard, has_own_tolerance: bool, has_own_prior: bool = False
) -> RunCard:
    """Give the card the baseline's prior and tolerance, unless it has its own.

    If they followed a change of the card, they would move the errors where that change says
    nothing. A number for the prior's scale always counts as the card's own.
    """
    keys, scale, minimiser = dict[str, Any](), baseline.summary["prior_scale"], card.minimiser
    is_decided = has_own_prior or minimiser.excludes_prior or isinstance(minimiser.prior, float)
    if scale is not None and not is_decided:
        keys["minimiser"] = minimiser.model_copy(update={"prior": scale})
    if not has_own_tolerance:
        keys["tolerance"] = baseline.summary["tolerance"]["value"]
    return card.model_copy(update=keys)


def with_projections(source: CardSource, prepared: Prepared, search: Search) -> Prepared:
    """Give the card's projected datasets their values, if it has any."""
    card, datasets = prepared.definition.card, prepared.definition.datasets
    return prepared.with_datasets(
        projected_datasets(source, card, prepared.inputs, datasets, search)
    )


def prepare_alone(source: CardSource, card: RunCard) -> Prepared:
    """Prepare a card for a use that has no folder. Any baseline is the usual one."""
    return with_projections(source, prepare(card), Search(None, default_folder(source)))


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
            own = projected(card.datasets[index], datasets[index], values, card.kind)
            shifts = weighted([own], card.dataset_weights)[0].shifts @ _source_shifts(own, fit)
            found[index] = replace(own, values=values + shifts)
            covariance_of([found[index]])  # This refuses a prediction of zero, which has no error.
    return found


def _source_shifts(dataset: Dataset, fit: Fit) -> Array:
    """Return by how many σ the fit shifts each source that the dataset shares with its data.

    A projection without those shifts would pull the sources back to zero, and move the PDFs.
    """
    names, ensemble = [s.shared_as if s.correlated else None for s in dataset.sources], fit.ensemble
    theirs = ensemble.central.errors.centred_on_t0(ensemble.definition.datasets)
    theirs = weighted(theirs, ensemble.definition.card.dataset_weights)
    if not set(filter(None, names)) & {s.shared_as for each in theirs for s in each.sources}:
        return np.zeros(len(names))

    def columns(each: Dataset) -> Array:
        own = [source.shared_as if source.correlated else None for source in each.sources]
        return each.shifts @ np.array([[bool(a) and a == b for b in names] for a in own]).reshape(
            -1, len(names)
        )

    covariance = covariance_of(theirs).plus(ensemble.definition.missing_orders.shifts.T)
    residuals = ensemble.definition.data - ensemble.predictions.mean(axis=0)
    return covariance.whiten(residuals) @ covariance.whiten(np.vstack([*map(columns, theirs)]))


def stale_projections(stored: Definition, fresh: Sequence[Dataset]) -> list[str]:
    """Name the projected datasets whose stored values are no longer those of the baseline."""
    by_name = {dataset.name: dataset for dataset in fresh}
    return [
        old.name
        for entry, old in zip(stored.card.datasets, stored.datasets, strict=True)
        if entry.projected and (abs(by_name[old.name].values - old.values) > 0.01 * old.sigma).any()
    ]
