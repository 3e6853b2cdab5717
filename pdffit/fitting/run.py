"""One fit, from its card to its stored replicas."""

import contextlib
import hashlib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tqdm import tqdm

from pdffit import limits
from pdffit.card.run import CardSource, RunCard, load_card, with_keys
from pdffit.errors import InputError
from pdffit.files.cards import dump_card
from pdffit.files.output import file_stem
from pdffit.fitting.prepare import make_problem, prepare, with_t0
from pdffit.fitting.problem import fit_replica
from pdffit.numerics import one_thread
from pdffit.parallel import check_workers, run_on_cluster, run_tasks
from pdffit.store.folder import Store
from pdffit.store.records import Task


def run_fit(
    card: RunCard, folder: Path, tasks: Sequence[Task], workers: int | None, scheduler: Any
) -> None:
    """Fit the replicas that `folder` does not have yet, and store each as it ends."""
    check_workers(workers)
    store = Store(folder)
    store.check_usable()
    with one_thread():
        setup, predictor = prepare(card, is_closure=tasks[0].universe > 0)
        with store.locked():
            if resumed := store.has_setup():
                setup = store.resume(setup)
            else:
                setup = with_t0(setup, predictor)
            problem = make_problem(setup, predictor)
            if not resumed:
                store.save_setup(setup)

    done = {task for task, _ in store.replicas("It is fitted again.", among=tasks)}
    missing = [task for task in tasks if task not in done]
    if scheduler is None:
        replicas = run_tasks(fit_replica, problem, missing, workers)
    else:
        replicas = run_on_cluster(fit_replica, problem, missing, scheduler)
    bar = tqdm(replicas, "Fitting", len(tasks), initial=len(done), unit="replica", disable=None)
    with contextlib.closing(replicas), bar:
        for task, replica in bar:
            store.save_replica(task, replica)


def replica_numbers(card: RunCard, wanted: int | str | range | None) -> tuple[RunCard, range]:
    """The replicas to fit now, from a count or "41-60", and the card with the ensemble's size."""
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
    """The card whose data are the truth's own predictions, and the replicas of all its fits."""
    given = {key: value for key, value in overrides.items() if value is not None}
    keys = dict(card.closure) | ({"member": 0} if "truth" in given else {}) | given
    pseudodata = dict(card.pseudodata or {}) | {"level": 0}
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
    """fits/NAME. A card with no file is named after its content."""
    if isinstance(source, Mapping):
        text = dump_card(load_card(source).model_copy(update={"replicas": 1}))
        return Path("fits", f"fit-{hashlib.sha256(text.encode()).hexdigest()[:8]}{suffix}")
    return Path("fits", file_stem(Path(source).stem) + suffix)
