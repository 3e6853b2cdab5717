"""One fit, from its card to its stored replicas."""

import contextlib
import hashlib
import re
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from tqdm import tqdm

from pdffit import limits
from pdffit.card.first_release import card_to_resume, keys_as_first_released
from pdffit.card.loading import load_card
from pdffit.card.run import CardSource, RunCard, located, with_keys
from pdffit.errors import InputError
from pdffit.files.cards import dump_keys
from pdffit.files.output import file_stem
from pdffit.fitting.alphas import alphas_warnings
from pdffit.fitting.methods import fit_replica, get_ready_to_fit, make_fitter, with_central_fit
from pdffit.fitting.prepare import Prepared, prepare
from pdffit.fk.observables import AnyTable
from pdffit.numerics import one_thread
from pdffit.parallel import check_workers, run_on_cluster, run_tasks, workers_in_reserve
from pdffit.store.folder import Store
from pdffit.store.identity import stable_keys
from pdffit.store.records import Task
from pdffit.store.results import replica_warnings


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
        return prepare(card, is_closure, workers, store.stored_setup(), known)


def run_fit(
    prepared: Prepared, store: Store, tasks: Sequence[Task], workers: int | None, scheduler: Any
) -> int:
    """Fit the replicas that the folder does not have yet, store each as it ends, and count them."""
    setup, _, predictor = prepared
    with contextlib.ExitStack() as stack:
        with one_thread(), store.locked():
            before = store.resume(setup) if store.has_setup() else None
            done = {task for task, _ in store.replicas("It is fitted again.", among=tasks)}
            missing = [task for task in tasks if task not in done]
            if before and not missing:
                return 0
            if scheduler is None:  # The workers get ready during the central fit.
                get_ready = partial(
                    get_ready_to_fit, setup.card.minimiser, predictor.has_two_hadrons
                )
                stack.enter_context(workers_in_reserve(workers, len(missing), get_ready))
            setup = before or with_central_fit(setup, predictor, workers)
            setup, fitter = make_fitter(setup, predictor, [task.level1 for task in tasks], workers)
            if setup is not before:
                store.save_setup(setup)

        if scheduler is None:
            replicas = run_tasks(fit_replica, fitter, missing, workers)
        else:
            replicas = run_on_cluster(fit_replica, fitter, missing, scheduler)
        bar = tqdm(replicas, "Fitting", len(tasks), initial=len(done), unit="replica", disable=None)
        with contextlib.closing(replicas), bar:
            for task, replica in bar:
                store.save_replica(task, replica)
    return len(missing)


def fit_warnings(summary: Mapping[str, Any]) -> list[str]:
    """Say what a user must know before trusting a finished fit."""
    return [*replica_warnings(summary["replicas"]), *alphas_warnings(**summary["alphas"])]


def card_for(source: CardSource, store: Store) -> RunCard:
    """Load the card, with the meaning that it had when the folder was begun."""
    stored = store.stored_setup()
    return card_to_resume(source, stored.card if stored else None, store.folder)


def replica_numbers(card: RunCard, wanted: int | str | range | None) -> tuple[RunCard, range]:
    """Return the card with the ensemble's size, and the replicas that a count or "41-60" names."""
    if isinstance(wanted, range):
        numbers, size = wanted, card.replicas
    elif match := re.fullmatch(r"\s*(\d{1,9})\s*[-–]\s*(\d{1,9})\s*", str(wanted)):
        numbers, size = range(int(match[1]), int(match[2]) + 1), card.replicas
    elif wanted is None or re.fullmatch(r"\s*\d{1,9}\s*", str(wanted)):
        size = card.replicas if wanted is None else int(wanted)
        numbers = range(1, size + 1)
    else:
        numbers = range(0)
    if not numbers or numbers.step < 0 or numbers[0] < 1:
        raise InputError(
            f"Cannot fit the replicas {wanted!r}. Give a count, such as 100, or a range from 1 on, "
            "such as 41-60."
        )
    limits.check(numbers[-1], limits.REPLICAS, "replicas", "The fit")
    return card.model_copy(update={"replicas": max(size, numbers[-1])}), numbers


def closure_card(card: RunCard, **overrides: Any) -> tuple[RunCard, list[Task]]:
    """Return the card whose data are the truth's predictions, and the replicas of all its fits."""
    given = {key: value for key, value in overrides.items() if value is not None}
    keys = located(card.closure) | ({"member": 0} if "truth" in given else {}) | given
    pseudodata = located(card.pseudodata or {}) | {"level": 0}
    if keys["truth"] is not None:
        pseudodata |= {"truth": keys["truth"], "member": keys["member"]}
    elif card.pseudodata is None:
        raise InputError(
            "A closure test needs a truth. Give --truth SET, or `closure: {truth: SET}`."
        )
    card = with_keys(card, "The closure test", closure=keys, pseudodata=pseudodata, resample=True)
    fits, replicas = card.closure.fits, card.closure.replicas
    limits.check(fits * replicas, limits.REPLICAS, "replicas", "The closure test")
    return card, [Task(r, u) for u in range(1, fits + 1) for r in range(1, replicas + 1)]


def default_folder(source: CardSource, suffix: str = "") -> Path:
    """Return fits/NAME. A card with no file is named after its content."""
    if not isinstance(source, Mapping):
        return Path("fits", file_stem(Path(source).stem) + suffix)
    content = stable_keys(load_card(source)) | {"replicas": 1}
    old, new = (
        Path("fits", f"fit-{hashlib.sha256(dump_keys(keys).encode()).hexdigest()[:8]}{suffix}")
        for keys in (keys_as_first_released(content), content)
    )
    return old if old.exists() else new
