"""χ² and its gradient on the paper's fit, beside one iteration of our solver and beside JAX."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

import pdffit
from pdffit.card.loading import load_card
from pdffit.fitting.methods import fit_replica
from pdffit.fitting.records import Task
from scripts.benchmarks.common import best_time, fitter_of, table


def run(quick: bool, folder: Path) -> Iterator[str]:
    objective, fitter = pdffit.objective("paper", replica=1), fitter_of(load_card("paper"))
    misfit, constants = fitter.problem.misfit, fitter.model.constants(fitter.start(Task(1)))
    target = misfit.covariance.whiten(fitter.problem.central_data(0))

    @jax.jit
    @jax.value_and_grad
    def automatic(theta: Any) -> Any:
        residuals = jnp.dot(misfit.a, fitter.model.forward(theta, constants, jnp)[0]) - target
        return residuals @ residuals

    expected = np.array(automatic(objective.start)[1])
    np.testing.assert_allclose(
        objective.gradient(objective.start), expected, atol=1e-10 * abs(expected).max()
    )
    # The objective remembers its last point, so the calls alternate between two.
    points = itertools.cycle([objective.start, 1.01 * objective.start])

    def ours() -> None:
        theta = next(points)
        objective.chi2(theta), objective.gradient(theta)

    rounds = []
    for number in range(1, 2 if quick else 6):
        replica = fit_replica(fitter, Task(number))
        theirs = best_time(lambda: jax.block_until_ready(automatic(next(points))), quick)
        rounds.append((best_time(ours, quick), replica.seconds / replica.iterations, theirs))
    times = np.median(rounds, axis=0)
    names = ("χ² and its gradient", "One iteration of our solver", "χ² and its gradient by JAX")
    rows = zip(names, (f"{1e6 * seconds:.0f}" for seconds in times), strict=True)
    yield table(("", "µs"), rows)
    yield f"χ² and its gradient take {times[0] / times[1]:.2f} iterations."
