"""One fit, from its card to its stored replicas."""

import contextlib
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

from tqdm import tqdm

from pdffit.card.run import RunCard
from pdffit.errors import OutputError
from pdffit.fitting.central import fit_central
from pdffit.fitting.identity import differences
from pdffit.fitting.interface import Fitter
from pdffit.fitting.methods import fit_replica, get_ready_to_fit, make_fitter
from pdffit.fitting.records import Definition, FitRecord, Task
from pdffit.numerics import one_thread
from pdffit.parallel import check_workers, run_on_cluster, run_tasks, workers_in_reserve
from pdffit.results.store import CARD, Store
from pdffit.runs.prepare import Prepared, prepare


def prepare_for(
    store: Store, card: RunCard, workers: int | None, is_closure: bool = False, anew: bool = False
) -> Prepared:
    """Check the folder, and read the card's inputs. With `anew`, none is taken from the folder."""
    check_workers(workers)
    store.check_usable()
    with one_thread():
        return prepare(card, is_closure, workers, None if anew else store.stored_definition())


def run_fit(
    prepared: Prepared,
    store: Store,
    tasks: Sequence[Task],
    workers: int | None,
    scheduler: Any,
    meanwhile: Callable[[], None] | None = None,
) -> None:
    """Fit the replicas that the folder does not have yet, and store each as it ends.

    This process does what is `meanwhile` once the workers are at work.
    """
    with store.in_use(), contextlib.ExitStack() as stack:
        with one_thread(), store.locked():  # Jobs that run at once share one central fit.
            stored = _resumed(store, prepared.definition) if store.has_record() else None
            done = {task for task, _ in store.replicas("It is fitted again.", among=tasks)}
            if not (missing := [task for task in tasks if task not in done]):
                return
            if scheduler is None:  # The workers get ready during the central fit.
                minimiser, predictor = prepared.definition.card.minimiser, prepared.predictor
                get_ready = partial(get_ready_to_fit, minimiser, predictor.has_two_hadrons)
                stack.enter_context(workers_in_reserve(workers, len(missing), get_ready))
            fitter = _fitter(prepared, stored, store, tasks, workers)
        if scheduler is None:
            replicas = run_tasks(fit_replica, fitter, missing, workers)
        else:
            replicas = run_on_cluster(fit_replica, fitter, missing, scheduler)
        bar = tqdm(replicas, "Fitting", len(tasks), initial=len(done), unit="replica", disable=None)
        with contextlib.closing(replicas), bar:
            for task, replica in bar:
                store.save_replica(task, replica)
                if meanwhile is not None:
                    meanwhile()
                    meanwhile = None


def _fitter(
    prepared: Prepared,
    stored: FitRecord | None,
    store: Store,
    tasks: Sequence[Task],
    workers: int | None,
) -> Fitter:
    """Fit and store the central data unless that is done, and return what the replicas share."""
    definition, truth, errors, _, predictor = prepared
    record = stored or FitRecord(
        definition, truth, fit_central(definition, errors, predictor, workers)
    )
    level1s = [task.level1 for task in tasks]
    found, fitter = make_fitter(record.definition, record.central, predictor, level1s, workers)
    if not stored or found != record.central.calibrations:
        store.save_record(record._replace(central=record.central._replace(calibrations=found)))
    return fitter


def _resumed(store: Store, wanted: Definition) -> FitRecord:
    """Return the stored record if it is of the same fit, grown to the replicas now wanted."""
    record = store.load_record()
    if found := differences(record.definition, wanted):
        more = f"; and {len(found) - 3} more" if len(found) > 3 else ""
        can_replace = not (wanted.is_closure or record.definition.is_closure or store.is_part)
        replace_it = ", or pass --force to replace it"
        raise OutputError(
            f"{store.folder} holds a different fit: {'; '.join(found[:3])}{more}. "
            f"Choose another folder with -o, or undo the change{replace_it * can_replace}."
        )
    old, new = record.definition.card, wanted.card
    sizes = {k: max(getattr(c.closure, k) for c in (old, new)) for k in ("fits", "replicas")}
    update = {"closure": old.closure.model_copy(update=sizes)} if wanted.is_closure else {}
    card = old.model_copy(update={"replicas": max(old.replicas, new.replicas), **update})
    if card != old or not (store.folder / CARD).exists():
        record = record._replace(definition=replace(record.definition, card=card))
        store.save_record(record)
    return record
