"""One fit, from its card to its stored replicas."""

import contextlib
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from pdffit.card.run import RunCard
from pdffit.errors import OutputError
from pdffit.fitting.central import fit_central
from pdffit.fitting.identity import differences
from pdffit.fitting.methods import fit_replica, get_ready_to_fit, make_fitter
from pdffit.fitting.records import Definition, FitRecord, Task
from pdffit.fk.observables import AnyTable
from pdffit.numerics import one_thread
from pdffit.parallel import check_workers, run_on_cluster, run_tasks, workers_in_reserve
from pdffit.runs.prepare import Prepared, prepare
from pdffit.store.folder import CARD, Store


def prepare_for(
    store: Store,
    card: RunCard,
    workers: int | None,
    is_closure: bool = False,
    known: Mapping[Path, AnyTable] | None = None,
) -> Prepared:
    """Check the folder, and read the card's inputs."""
    check_workers(workers)
    store.check_usable()
    with one_thread():
        return prepare(card, is_closure, workers, store.stored_definition(), known)


def run_fit(
    prepared: Prepared, store: Store, tasks: Sequence[Task], workers: int | None, scheduler: Any
) -> int:
    """Fit the replicas that the folder does not have yet, store each as it ends, and count them."""
    definition, truth, errors, _, predictor = prepared
    with contextlib.ExitStack() as stack:
        with one_thread(), store.locked():
            stored = _resumed(store, definition) if store.has_record() else None
            done = {task for task, _ in store.replicas("It is fitted again.", among=tasks)}
            missing = [task for task in tasks if task not in done]
            if stored and not missing:
                return 0
            if scheduler is None:  # The workers get ready during the central fit.
                get_ready = partial(
                    get_ready_to_fit, definition.card.minimiser, predictor.has_two_hadrons
                )
                stack.enter_context(workers_in_reserve(workers, len(missing), get_ready))
            if stored:
                definition, truth, central = stored
            else:
                central = fit_central(definition, errors, predictor, workers)
            level1s = [task.level1 for task in tasks]
            calibrations, fitter = make_fitter(definition, central, predictor, level1s, workers)
            if not stored or calibrations != central.calibrations:
                central = central._replace(calibrations=calibrations)
                store.save_record(FitRecord(definition, truth, central))

        if scheduler is None:
            replicas = run_tasks(fit_replica, fitter, missing, workers)
        else:
            replicas = run_on_cluster(fit_replica, fitter, missing, scheduler)
        bar = tqdm(replicas, "Fitting", len(tasks), initial=len(done), unit="replica", disable=None)
        with contextlib.closing(replicas), bar:
            for task, replica in bar:
                store.save_replica(task, replica)
    return len(missing)


def _resumed(store: Store, wanted: Definition) -> FitRecord:
    """Return the stored record if it is of the same fit, grown to the replicas now wanted."""
    record = store.load_record()
    if found := differences(record.definition, wanted):
        more = f"; and {len(found) - 3} more" if len(found) > 3 else ""
        raise OutputError(
            f"{store.folder} holds a different fit: {'; '.join(found[:3])}{more}. "
            "Choose another folder with -o, or undo the change."
        )
    old, new = record.definition.card, wanted.card
    sizes = {k: max(getattr(c.closure, k) for c in (old, new)) for k in ("fits", "replicas")}
    update = {"closure": old.closure.model_copy(update=sizes)} if wanted.is_closure else {}
    card = old.model_copy(update={"replicas": max(old.replicas, new.replicas), **update})
    if card != old or not (store.folder / CARD).exists():
        record = record._replace(definition=replace(record.definition, card=card))
        store.save_record(record)
    return record
