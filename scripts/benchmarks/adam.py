"""Replicas of `dis` against Adam on JAX, to the same cost: same model, prior, data and start."""

import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import optax
from matplotlib.figure import Figure

from pdffit.card.loading import load_card
from pdffit.fitting.posterior.cost import USUAL, PosteriorCost
from pdffit.fitting.posterior.replicas import PosteriorFitter
from pdffit.fitting.records import Task
from pdffit.numerics import Array
from scripts.benchmarks.common import fitter_of, table

RATES = (0.003, 0.01, 0.03, 0.1)
MARGINS = (1000, 100, 10, 1)
"""Above the cost at which pdffit stops."""

Curve = tuple[Array, Array]
"""Seconds, and the cost then, less that at which pdffit stops."""


def run(quick: bool, folder: Path) -> Iterator[str]:
    fitter, steps = fitter_of(load_card("dis")), 50 if quick else 30_000
    ours, theirs = [], []
    for task in map(Task, range(1, 2 if quick else 5)):
        network = fitter.whitened(task, fitter.scales[0])
        cost, start = (
            PosteriorCost(network, fitter.reduction, fitter.problem.replica_data(task)),
            network.origin * 0,
        )
        result, plain = fitter.solve(cost, start, 100), _cost(fitter, task)
        np.testing.assert_allclose(plain(result.best.parameters), result.best.cost, rtol=1e-8)
        ours.append(result.seconds)
        theirs.append(_adam(lambda u: plain(u) - result.best.cost, start, steps))  # noqa: B023
    own, rows = float(np.mean(ours)), []
    for margin in MARGINS:
        # Each replica has the rate that suits it best.
        firsts = [
            min(t[c < margin].min(initial=np.inf) for t, c in each.values()) for each in theirs
        ]
        median = float(np.median(firsts))
        rows.append(
            (
                margin,
                *((f"{median:.2f}", f"{median / own:.0f}") if median < np.inf else ("never", "")),
            )
        )
    yield f"pdffit converges in {1e3 * own:.0f} ms."
    yield table(("Cost above pdffit's", "Adam at its best rate, s", "Ratio"), rows)
    _plot(theirs[0], ours[0], folder / "adam.png")


def _cost(fitter: PosteriorFitter, task: Task) -> Callable[[Any], Any]:
    """u → the cost. Adam gets our compression of the linear data, which makes its steps cheaper."""
    misfit, size = fitter.problem.misfit, fitter.problem.predictor.size
    network, target = (
        fitter.whitened(task, fitter.scales[0]),
        fitter.reduction.target(fitter.problem.replica_data(task)),
    )
    constants, ones = fitter.model.constants(network.centre), np.ones(size)
    top, bottom = (form(ones).gradient for form in misfit.nonlinear[0].forms)
    bounds = misfit.bounds(ones).gradient

    def cost(u: Any) -> Any:
        values = fitter.model.forward(network.parameters(u), constants, jnp)[0]
        f, sums = jnp.split(values, [size])
        nonlinear = jnp.dot(misfit.a_nonlinear, f) + jnp.dot(
            misfit.w, jnp.dot(top, f) / jnp.dot(bottom, f)
        )
        data = jnp.concatenate([jnp.dot(misfit.linear.triangle, f), nonlinear]) - target.values
        rows = jnp.concatenate(
            [data, USUAL.sum_rule_weight * sums, jnp.minimum(jnp.dot(bounds, f), 0), u]
        )
        return rows @ rows + target.constant

    return cost


def _adam(cost: Callable[[Any], Any], start: Array, steps: int) -> dict[float, Curve]:
    """The rate decays to a hundredth, without which it never settles."""

    def train(rate: float) -> Any:
        optimiser = optax.adam(lambda count: rate * 0.01 ** (count / steps), b2=0.99)

        def step(carry: Any, _: None) -> Any:
            u, state = carry
            value, gradient = jax.value_and_grad(cost)(u)
            updates, state = optimiser.update(gradient, state)
            return (u + updates, state), value

        return jax.lax.scan(step, (jnp.array(start), optimiser.init(start)), length=steps)[1]

    compiled, runs = jax.jit(train).lower(RATES[0]).compile(), {}
    for rate in RATES:
        began = time.perf_counter()
        history = np.fmin.accumulate(np.array(compiled(rate)))
        runs[rate] = (np.linspace(0, time.perf_counter() - began, steps + 1)[1:], history)
    return runs


def _plot(runs: dict[float, Curve], ours: float, path: Path) -> None:
    figure = Figure((7, 3.6), layout="constrained")
    axes = figure.subplots()
    for rate, (seconds, cost) in runs.items():
        axes.loglog(seconds, cost.clip(min=0.1), label=f"Adam, rate {rate:g}")
    axes.axvline(ours, color="k", linestyle="--", label="pdffit has converged")
    axes.set(xlabel="seconds", ylabel="cost above pdffit's", xlim=(ours / 3, None), ylim=(0.1, 1e7))
    figure.legend(frameon=False, loc="outside right upper")
    figure.savefig(path, dpi=100)
