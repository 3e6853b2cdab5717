"""The `dis` fit with a 75% split, against Adam on JAX: same model, data, split and start."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from matplotlib.figure import Figure

from pdffit.card.run import load_card, with_keys
from pdffit.fitting.problem import Problem, fit_replica
from pdffit.likelihood.misfit import ANCHOR, hinge
from pdffit.numerics import Array
from pdffit.solver import minimise
from pdffit.store.records import Task
from scripts.benchmarks.common import matmul_share, problem_of, table

RATES = (1e-3, 3e-3, 1e-2, 3e-2)
MARGINS = (0.02, 0.01, 0.005, 0.0)
"""Targets, as a share above the lowest validation χ² that both reach."""
TIMES = np.geomspace(0.01, 30, 2000)

Curve = tuple[Array, Array]
"""Seconds, and the validation χ² then."""


def run(quick: bool, folder: Path) -> Iterator[str]:
    split = {"iterations": 20 if quick else 200, "training_fraction": 0.75}
    keys: Any = {"minimiser": split} | ({"t0": "none"} if quick else {})
    problem = problem_of(with_keys(load_card("dis"), "dis", **keys))
    fit_replica(problem, Task(0))  # Compiles the kernels.
    curves: dict[str, list[Array]] = {}
    for task in map(Task, range(1, 2 if quick else 7)):
        start, training, chi2 = problem.start(task), problem.training(task), _chi2(problem, task)
        objective, stopping = problem.objective(start, problem.data(task), training)
        assert stopping.validation is not None
        expected = (objective.chi2(start.weights), stopping.validation(start.weights))
        np.testing.assert_allclose(chi2(start.weights), expected, rtol=1e-8)
        runs = {"pdffit": _ours(problem, task)} | _adam(
            chi2, start.weights, 50 if quick else 20_000
        )
        for name, (seconds, validation) in runs.items():
            best = np.append(np.inf, np.fmin.accumulate(validation)) / (~training).sum()
            curves.setdefault(name, []).append(best[np.searchsorted(seconds, TIMES)])

    # The validation χ² that stopping would keep by each time, as a mean over the replicas.
    means = {name: np.mean(each, axis=0) for name, each in curves.items()}
    ours, *theirs = means.values()
    lowest, rows = max(ours[-1], min(mean[-1] for mean in theirs)), []
    for margin in MARGINS:
        target = lowest * (1 + margin)
        own, *peers = (TIMES[mean <= target].min(initial=np.inf) for mean in means.values())
        rows.append((f"{target:.3f}", f"{own:.2f}", f"{min(peers):.2f}", f"{min(peers) / own:.1f}"))
    yield table(("Validation χ²/N", "pdffit, s", "Adam at its best rate, s", "Ratio"), rows)
    yield "Lowest: " + "; ".join(f"{name}: {mean[-1]:.3f}" for name, mean in means.items())
    replica = fit_replica(problem, Task(1))
    yield matmul_share(problem.predictor.size, start.weights.size, replica.history, replica.seconds)
    _plot(means, lowest, folder / "adam.png")


def _ours(problem: Problem, task: Task) -> Curve:
    """The clock includes compressing this replica's training rows."""
    began, start = time.perf_counter(), problem.start(task)
    objective, stopping = problem.objective(start, problem.data(task), problem.training(task))
    seen = []

    def validation(parameters: Array) -> float:
        assert stopping.validation is not None
        seen.append((stopping.validation(parameters), time.perf_counter() - began))
        return seen[-1][0]

    minimise(objective, start.weights, replace(stopping, validation=validation))
    values, seconds = np.transpose(seen)
    return seconds, values


def _plot(means: dict[str, Array], lowest: float, path: Path) -> None:
    figure = Figure((7, 3.6), layout="constrained")
    axes = figure.subplots()
    for name, mean in means.items():
        axes.semilogx(TIMES, mean, label=name)
    axes.set(
        xlabel="seconds", ylabel="best validation χ²/N so far", ylim=(lowest - 0.03, lowest + 0.3)
    )
    axes.legend(frameon=False)
    figure.savefig(path, dpi=100)


def _chi2(problem: Problem, task: Task) -> Callable[[Any], tuple[Any, Any]]:
    """θ → the training χ² with its penalties, and the validation χ², uncompressed."""
    misfit, size = problem.misfit, problem.predictor.size
    data, training = misfit.covariance.whiten(problem.data(task)), problem.training(task)
    constants = problem.model.constants(problem.start(task))
    (ratio,), ((positive, weight),) = misfit.curved, misfit.penalties
    (_, top), (_, bottom), (_, penalised) = (*ratio(np.ones(size))[1], *positive(np.ones(size))[1])
    curved = np.flatnonzero(misfit.is_curved)

    def chi2(parameters: Any) -> tuple[Any, Any]:
        f, anchors = jnp.split(problem.model.forward(parameters, constants, jnp)[0], [size])
        residuals = jnp.dot(misfit.a, f) - data
        squares = residuals.at[curved].add(jnp.dot(misfit.w, (top @ f) / (bottom @ f))) ** 2
        penalty = (hinge(weight**0.5 * (penalised @ f), jnp)[0] ** 2).sum() + (
            (ANCHOR * anchors) ** 2
        ).sum()
        return squares @ training + penalty, squares @ ~training

    return chi2


def _adam(chi2: Callable[[Any], Any], start: Array, steps: int) -> dict[str, Curve]:
    def train(rate: float) -> Any:
        optimiser = optax.adam(rate)

        def step(carry: Any, _: None) -> Any:
            parameters, state = carry
            gradient, validation = jax.grad(chi2, has_aux=True)(parameters)
            updates, state = optimiser.update(gradient, state)
            return (parameters + updates, state), validation

        return jax.lax.scan(step, (jnp.array(start), optimiser.init(start)), length=steps)[1]

    compiled, runs = jax.jit(train).lower(RATES[0]).compile(), {}
    for rate in RATES:
        began = time.perf_counter()
        history = np.array(compiled(rate))
        runs[f"Adam, rate {rate:g}"] = (np.linspace(0, time.perf_counter() - began, steps), history)
    return runs
