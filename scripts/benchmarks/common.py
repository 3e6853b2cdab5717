"""What the benchmarks share."""

import timeit
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from pdffit.card.run import RunCard
from pdffit.fitting.prepare import make_problem, prepare, with_t0
from pdffit.fitting.problem import Problem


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
    return make_problem(with_t0(setup, predictor), predictor)


def matmul_share(rows: int, parameters: int, history: np.ndarray, seconds: float) -> str:
    """The useful arithmetic of a fit, beside the rate of a large matrix product."""
    matrix = np.ones((1000, 1000))
    peak = 2e9 / best_time(lambda: matrix @ matrix, quick=False)
    side = min(rows, parameters)
    # R·∂f/∂θ and the Gram matrix for each new point, and a Cholesky factorisation for each step.
    new_points, steps = np.count_nonzero(np.diff(history[:, 0])), len(history) - 1
    rate = (new_points * rows * parameters * (rows + side) + steps * side**3 / 3) / seconds
    return f"{rate / 1e9:.1f} GFLOP/s, {rate / peak:.0%} of this core's {peak / 1e9:.0f} GFLOP/s"
