"""What the benchmarks share."""

import subprocess
import sys
import tempfile
import time
import timeit
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from pdffit.card.run import RunCard
from pdffit.fitting.central import fit_central
from pdffit.fitting.methods import fit_replica, make_fitter
from pdffit.fitting.records import Task
from pdffit.runs.prepare import prepare
from pdffit.solver import Termination


def table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Markdown."""
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |" for line in lines)


def best_time(call: Callable[[], object], quick: bool) -> float:
    """Seconds per call, after one call to compile."""
    call()
    number = 1 if quick else max(int(0.1 / timeit.timeit(call, number=1)), 1)
    return min(timeit.repeat(call, number=number, repeat=1 if quick else 5)) / number


def fitter_of(card: RunCard) -> Any:
    """Return the fitter of the card's method. Each benchmark knows which one that is."""
    definition, _, errors, _, predictor = prepare(card)
    return make_fitter(definition, fit_central(definition, errors, predictor), predictor)[1]


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    """Of the largest process."""
    cpu_seconds: float


_LAUNCHER = """
import os, sys, time
began = time.perf_counter()
_, status, usage = os.wait4(os.posix_spawnp(sys.argv[2], sys.argv[2:], os.environ), 0)
with open(sys.argv[1], "w") as file:
    print(time.perf_counter() - began, usage.ru_maxrss, usage.ru_utime + usage.ru_stime, file=file)
sys.exit(status != 0)
"""
"""A process inherits its parent's peak of memory, so a small one starts the command."""


def measure(command: Sequence[str | Path], **options: Any) -> Usage:
    """Run a whole command, which must succeed."""
    options.setdefault("stdout", subprocess.DEVNULL)
    with tempfile.NamedTemporaryFile("r") as file:
        launcher = [sys.executable, "-I", "-S", "-c", _LAUNCHER, file.name]
        assert not subprocess.call([*launcher, *command], **options), f"{command} failed"
        seconds, memory, cpu_seconds = map(float, file.read().split())
    return Usage(seconds, memory / (1e6 if sys.platform == "darwin" else 1e3), cpu_seconds)


def run_pdffit(*arguments: str | Path) -> Usage:
    return measure([sys.executable, "-m", "pdffit", *arguments])


def replica_times(card: RunCard, count: int) -> Iterator[str]:
    """Time all of a replica's work: drawing its data, minimising, and predicting."""
    fitter = fitter_of(card)
    fit_replica(fitter, Task(0))  # This compiles the kernels.
    began = time.perf_counter()
    replicas = [fit_replica(fitter, Task(number)) for number in range(1, count + 1)]
    seconds = (time.perf_counter() - began) / count
    assert all(each.stop.termination is Termination.CONVERGED for each in replicas)
    steps = np.mean([each.iterations for each in replicas])
    yield f"A replica takes {1e3 * seconds:.0f} ms and {steps:.1f} steps. All {count} converge."


def matmul_share(rows: int, parameters: int, history: np.ndarray, seconds: float) -> str:
    """The useful arithmetic of a fit, beside the rate of a large matrix product."""
    matrix = np.ones((1000, 1000))
    peak = 2e9 / best_time(lambda: matrix @ matrix, quick=False)
    side = min(rows, parameters)
    # R·∂f/∂θ and the Gram matrix for each new point, and a Cholesky factorisation for each step.
    new_points, steps = np.count_nonzero(np.diff(history[:, 0])), len(history) - 1
    rate = (new_points * rows * parameters * (rows + side) + steps * side**3 / 3) / seconds
    return f"{rate / 1e9:.1f} GFLOP/s, {rate / peak:.0%} of this core's {peak / 1e9:.0f} GFLOP/s"
