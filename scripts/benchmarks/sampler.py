"""The replicas' bands, beside those of Hamiltonian Monte Carlo on the same posterior.

The sampler is mici's, and ArviZ judges its convergence. It shares the cost with
the replicas, but neither their noise, their draws from the prior nor their minimiser.
"""

import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import mici
import numpy as np
from arviz_stats.base import array_stats

import pdffit
from pdffit.analysis.posterior import Posterior
from pdffit.card.loading import load_card
from pdffit.numerics import Array
from pdffit.pdf.flavours import weights_of
from pdffit.sources.opening import open_source
from scripts.benchmarks.common import table

PARTONS = ("g", "u", "d", "s", "ubar", "dbar", "sbar", "uv", "dv")
X = np.array([1e-4, 1e-3, 0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 0.7])


class Effort(NamedTuple):
    replicas: int
    chains: int
    warm_up: int
    draws: int
    """Of each chain, after its warm-up."""
    steps: tuple[int, int]
    """The range from which a trajectory's number of leapfrog steps is drawn."""


FULL = Effort(replicas=1000, chains=4, warm_up=600, draws=1000, steps=(50, 200))
WITHOUT_WALLS = FULL._replace(steps=(2, 8))
QUICK = Effort(replicas=50, chains=2, warm_up=250, draws=200, steps=(4, 16))


class Chains(NamedTuple):
    u: Array
    """(chains, draws, parameters)"""
    acceptance: Array
    """The probability to accept each trajectory. It rounds to zero if the energy diverges."""


def fixed_card() -> dict[str, Any]:
    """Return `dis` with the Chebyshev form, and each exponent at the middle of its range.

    All replicas then have one prior, so they are all meant to sample one posterior.
    """
    shapes = {
        name: {power: sum(ends) / 2 for power, ends in powers.items()}
        for name, powers in load_card("dis").model.model_dump()["shapes"].items()
    }
    return {"extends": "dis", "model": {"form": "chebyshev", "terms": 12, "shapes": shapes}}


def cheap_force(posterior: Posterior) -> Callable[[Array], Array]:
    """Return ∂(cost/2)/∂z for u = best + root·z, with the one ratio among the data linearised.

    All else is linear in u. So the cost is |z|², as the Gaussian about the best fit has it, but
    for the positivity bounds that begin or cease to act.
    """
    whitened, misfit = posterior._density.whitened, posterior._density.problem.misfit  # noqa: SLF001
    at_best, by_f = misfit.bounds(whitened.values(posterior.best)[0])
    slopes = whitened.jacobian(posterior.best, by_f)[whitened.model.n_sum_rules :] @ posterior.root
    acted = at_best < 0

    def force(z: Array) -> Array:
        bounds = at_best + slopes.dot(z)
        return z + (np.minimum(bounds, 0) - acted * bounds).dot(slopes)

    return force


@np.errstate(over="ignore", invalid="ignore")  # The warm-up tries steps that are far too long.
def sample(posterior: Posterior, effort: Effort) -> Chains:
    """Run the chains from the best fit, with a dense metric that the warm-up adapts.

    Positivity makes steep walls, so a trajectory needs many short steps, and those follow
    `cheap_force`. The exact density accepts or rejects its end. Leapfrog steps are reversible and
    keep volumes under any force, so the chains sample the exact posterior (arXiv:1206.1901, 5.5).
    """
    best, root, generator = posterior.best, posterior.root, np.random.default_rng(1)
    system = mici.systems.EuclideanMetricSystem(
        neg_log_dens=lambda z: -posterior.log_density(best + root @ z),
        grad_neg_log_dens=cheap_force(posterior),
    )
    integrator = mici.integrators.LeapfrogIntegrator(system)
    sampler = mici.samplers.RandomMetropolisHMC(system, integrator, generator, effort.steps)
    _, traces, statistics = sampler.sample_chains(
        effort.warm_up,
        effort.draws,
        list(np.zeros((effort.chains, best.size))),
        adapters=[
            mici.adapters.DualAveragingStepSizeAdapter(),
            mici.adapters.OnlineCovarianceMetricAdapter(),
        ],
        # The first estimate of the metric needs more draws than there are parameters.
        stager=mici.stagers.WindowedWarmUpStager(3 * best.size // effort.chains, 25, 50),
        display_progress=False,
    )
    return Chains(best + np.array(traces["pos"]) @ root.T, np.array(statistics["accept_stat"]))


def members(source: Any, q: float) -> Array:
    """Return x·f with the shape (members but the central one, PARTONS, X)."""
    return weights_of(PARTONS) @ open_source(source).partons(X, np.full(X.size, q))[1:]


def run(quick: bool, folder: Path) -> Iterator[str]:
    yield "### Without positivity"
    effort = QUICK if quick else WITHOUT_WALLS
    yield from compare(fixed_card() | {"positivity": []}, effort, must_agree=True)
    if not quick:
        yield "### With positivity"
        yield from compare(fixed_card(), FULL, must_agree=False)


def compare(card: dict[str, Any], effort: Effort, must_agree: bool) -> Iterator[str]:
    """Replicas sample a Gaussian posterior exactly, so there they `must_agree` within the noise."""
    with tempfile.TemporaryDirectory() as scratch:
        began = time.process_time()
        fit = pdffit.fit(card, f"{scratch}/fit", replicas=effort.replicas, workers=1, report=False)
        replicas, fitted = members(fit, fit.q0), time.process_time()
    posterior = pdffit.load_posterior(card)
    chains = sample(posterior, effort)
    sampled = time.process_time()
    draws = members(posterior.source(chains.u), fit.q0)

    # Convergence is judged on the parameters, and on the partons that are compared.
    watched = np.dstack([chains.u, draws.reshape(effort.chains, effort.draws, -1)])
    r_hat = array_stats.rhat(watched, chain_axis=0, draw_axis=1).max()
    size = array_stats.ess(watched, chain_axis=0, draw_axis=1).min()
    yield (
        f"{effort.chains} chains of {effort.draws} draws "
        f"take {sampled - fitted:.0f} CPU seconds. The largest R-hat is {r_hat:.3f}, the smallest "
        f"effective sample size is {size:.0f}, "
        f"{chains.acceptance.mean():.0%} of the trajectories are accepted, "
        f"and {np.sum(chains.acceptance == 0)} diverge. "
        f"{len(replicas)} replicas take {fitted - began:.0f} CPU seconds."
    )
    width = draws.std(axis=0, ddof=1)
    ratios = replicas.std(axis=0, ddof=1) / width
    shifts = (replicas.mean(axis=0) - draws.mean(axis=0)) / width
    assert r_hat < 1.1, "the chains have not converged"
    if must_agree:
        noise = np.sqrt(1 / len(replicas) + 1 / size)
        assert abs(shifts).max() < 4 * noise, "the means differ"
        assert abs(ratios - 1).max() < 4 * noise / np.sqrt(2), "the widths differ"
    for title, values in (
        ("The replicas' width over the sampler's", ratios),
        ("The replicas' mean less the sampler's, in the sampler's σ", shifts),
    ):
        yield f"{title}, at Q0, is {values.min():.2f} to {values.max():.2f}."
        rows = zip(PARTONS, values, strict=True)
        yield table(("x", *map("{:g}".format, X)), ((p, *map("{:.2f}".format, v)) for p, v in rows))
