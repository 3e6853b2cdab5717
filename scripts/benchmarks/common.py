"""What the benchmarks share."""

import os
import subprocess
import sys
import time
import timeit
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdffit.card.first_release import as_first_released
from pdffit.card.run import RunCard, load_card, with_keys
from pdffit.fitting.preliminary import ready_problem, with_centre
from pdffit.fitting.prepare import prepare
from pdffit.fitting.problem import Problem, fit_replica
from pdffit.store.records import Replica, Task


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Markdown."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def best_time(call: Callable[[], object], quick: bool) -> float:
    """Seconds per call, after one call to compile."""
    call()
    number = 1 if quick else max(int(0.1 / timeit.timeit(call, number=1)), 1)
    return min(timeit.repeat(call, number=number, repeat=1 if quick else 5)) / number


def problem_of(card: RunCard) -> Problem:
    setup, predictor = prepare(card)
    return ready_problem(with_centre(setup, predictor), predictor)[1]


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    """Of the largest process."""
    cpu_seconds: float


def measure(command: Sequence[str | Path], **options: Any) -> Usage:
    """Run a whole command, which must succeed."""
    began = time.perf_counter()
    options.setdefault("stdout", subprocess.DEVNULL)
    process = subprocess.Popen(command, **options)
    _, process.returncode, usage = os.wait4(process.pid, 0)
    assert process.returncode == 0, f"{command} failed"
    megabytes = usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)
    return Usage(time.perf_counter() - began, megabytes, usage.ru_utime + usage.ru_stime)


def run_pdffit(*arguments: str | Path) -> Usage:
    return measure([sys.executable, "-m", "pdffit", *arguments])


def timed_replica(problem: Problem, task: Task) -> tuple[Replica, float]:
    """All of a replica's work: drawing its data, minimising, and predicting."""
    began = time.perf_counter()
    return fit_replica(problem, task), time.perf_counter() - began


def with_first_settings(card: RunCard) -> RunCard:
    """With the network and the minimiser that `dis` had in the first release."""
    first = load_card(as_first_released("dis"))
    exponents = card.model.exponents | first.model.exponents
    model = dict(first.model) | {"flavours": card.model.flavours, "exponents": exponents}
    return with_keys(card, "The first settings", model=model, minimiser=first.minimiser)


def against_first_settings(card: RunCard, count: int, old_count: int) -> Iterator[str]:
    """Replica by replica, so that a machine whose speed drifts treats both alike."""
    new = problem_of(card)
    old = problem_of(
        with_keys(with_first_settings(card), "t0", t0=card.t0 if count > 2 else "none")
    )
    runs: dict[str, list[tuple[Replica, float]]] = {"Today's": [], "The first release's": []}
    fit_replica(new, Task(0))  # Compiles the kernels, as the preliminary fits did for the other.
    for number in range(1, count + 1):
        runs["Today's"].append(timed_replica(new, Task(number)))
        if number <= old_count:
            runs["The first release's"].append(timed_replica(old, Task(number)))
    rows, means = [], []
    for name, found in runs.items():
        replicas, seconds = zip(*found, strict=True)
        converged = sum(each.reason.startswith("converged") for each in replicas)
        steps = np.mean([each.iterations for each in replicas])
        means.append(np.mean(seconds))
        rows.append(
            (name, f"{1e3 * means[-1]:.0f}", f"{steps:.1f}", f"{converged} of {len(found)}")
        )
    assert rows[0][-1] == f"{count} of {count}", "a replica did not converge"
    yield table(("Settings", "ms a replica", "Steps", "Converged"), rows)
    yield f"A replica is {means[1] / means[0]:.1f} times as fast as with the first settings."


def matmul_share(rows: int, parameters: int, history: np.ndarray, seconds: float) -> str:
    """The useful arithmetic of a fit, beside the rate of a large matrix product."""
    matrix = np.ones((1000, 1000))
    peak = 2e9 / best_time(lambda: matrix @ matrix, quick=False)
    side = min(rows, parameters)
    # R·∂f/∂θ and the Gram matrix for each new point, and a Cholesky factorisation for each step.
    new_points, steps = np.count_nonzero(np.diff(history[:, 0])), len(history) - 1
    rate = (new_points * rows * parameters * (rows + side) + steps * side**3 / 3) / seconds
    return f"{rate / 1e9:.1f} GFLOP/s, {rate / peak:.0%} of this core's {peak / 1e9:.0f} GFLOP/s"
