"""One fit, from its card to its stored replicas."""

import contextlib
from collections.abc import Generator, Sequence
from dataclasses import replace
from typing import Any

from tqdm import tqdm

from pdffit.card.run import RunCard
from pdffit.card.theory import REBUILDING_KEYS
from pdffit.errors import OutputError
from pdffit.fitting.central import fit_central
from pdffit.fitting.identity import differences
from pdffit.fitting.interface import Fitter
from pdffit.fitting.methods import fit_replica, make_fitter
from pdffit.fitting.records import Definition, FitRecord, Replica, Task
from pdffit.numerics import one_thread
from pdffit.parallel import check_workers, run_on_cluster, run_tasks
from pdffit.results.store import Store
from pdffit.results.written import CARD
from pdffit.runs.folders import warn_of_set_name
from pdffit.runs.prepare import Prepared, prepare


def prepare_for(
    store: Store, card: RunCard, workers: int | None, is_closure: bool = False, anew: bool = False
) -> Prepared:
    """Check the folder, and read the card's inputs. With `anew`, none is taken from the folder."""
    check_workers(workers)
    store.check_usable()
    warn_of_set_name(store)
    stored = None if anew else store.stored_definition()
    if stored and stored.card.theory.changes != card.theory.changes:
        # This difference is known before any table is rebuilt.
        keys = dict.fromkeys(REBUILDING_KEYS) | card.theory.changes
        theory = stored.card.theory.model_copy(update=keys)
        changed = stored.card.model_copy(update={"theory": theory})
        _check_same(store, stored, replace(stored, card=changed, is_closure=is_closure))
    with one_thread():
        return prepare(card, is_closure, workers, stored)


def run_fit(
    prepared: Prepared,
    store: Store,
    tasks: Sequence[Task],
    workers: int | None,
    scheduler: Any,
    overwrite: bool = False,
) -> None:
    """Fit the replicas that the folder does not have yet, and store each as it ends.

    With `overwrite`, another fit in the folder is replaced, once this one has its first replica.
    """
    with contextlib.ExitStack() as stack:
        with store.locked():  # Jobs that run at once share one decision and one central fit.
            store.finish_replacing()
            replaces = overwrite and _holds_another_fit(store, prepared.definition)
            stack.enter_context(store.in_use(alone=replaces))
            stored = None if replaces else _resumed(store, prepared.definition)
            missing = _missing(store, tasks) if stored else tasks
            if not missing:
                return
            record, fitter = _fitter(prepared, stored, tasks, workers)
            replicas = stack.enter_context(
                contextlib.closing(_fitted(fitter, missing, len(tasks), workers, scheduler))
            )
            if replaces:
                first = next(replicas)
                store.replace(record)
                store.save_replica(*first)
            elif record is not stored:
                store.save_record(record)
        for task, replica in replicas:
            store.save_replica(task, replica)


def _holds_another_fit(store: Store, wanted: Definition) -> bool:
    stored = store.stored_definition()
    return bool(stored and not stored.is_closure and differences(stored, wanted))


def _missing(store: Store, tasks: Sequence[Task]) -> list[Task]:
    done = {task for task, _ in store.replicas("It is fitted again.", among=tasks)}
    return [task for task in tasks if task not in done]


def _fitter(
    prepared: Prepared, stored: FitRecord | None, tasks: Sequence[Task], workers: int | None
) -> tuple[FitRecord, Fitter]:
    """Fit the central data unless that is done. Return the record, and what the replicas share."""
    definition, truth, errors, _, predictor = prepared
    with one_thread():
        record = stored or FitRecord(
            definition, truth, fit_central(definition, errors, predictor, workers)
        )
        level1s = [task.level1 for task in tasks]
        found, fitter = make_fitter(record.definition, record.central, predictor, level1s, workers)
    if found != record.central.calibrations:
        record = record._replace(central=record.central._replace(calibrations=found))
    return record, fitter


def _fitted(
    fitter: Fitter, tasks: Sequence[Task], total: int, workers: int | None, scheduler: Any
) -> Generator[tuple[Task, Replica], None, None]:
    """Yield each replica as it ends, and show how many of the `total` are done."""
    if scheduler is None:
        replicas = run_tasks(fit_replica, fitter, tasks, workers)
    else:
        replicas = run_on_cluster(fit_replica, fitter, tasks, scheduler)
    bar = tqdm(replicas, "Fitting", total, initial=total - len(tasks), unit="replica", disable=None)
    with contextlib.closing(replicas), bar:
        yield from bar


def _resumed(store: Store, wanted: Definition) -> FitRecord | None:
    """Return any stored record if it is of the same fit, grown to the replicas now wanted."""
    if not store.has_record():
        return None
    record = store.load_record()
    _check_same(store, record.definition, wanted)
    old, new = record.definition.card, wanted.card
    sizes = {k: max(getattr(c.closure, k) for c in (old, new)) for k in ("fits", "replicas")}
    update = {"closure": old.closure.model_copy(update=sizes)} if wanted.is_closure else {}
    card = old.model_copy(update={"replicas": max(old.replicas, new.replicas), **update})
    if card != old or not (store.folder / CARD).exists():
        record = record._replace(definition=replace(record.definition, card=card))
        store.save_record(record)
    return record


def _check_same(store: Store, stored: Definition, wanted: Definition) -> None:
    if found := differences(stored, wanted):
        more = f"; and {len(found) - 3} more" if len(found) > 3 else ""
        can_replace = store.can_be_replaced and not (wanted.is_closure or stored.is_closure)
        replace_it = ", or pass --force to replace it"
        raise OutputError(
            f"{store.folder} holds a different fit: {'; '.join(found[:3])}{more}. "
            f"Choose another folder with -o, or undo the change{replace_it * can_replace}."
        )
