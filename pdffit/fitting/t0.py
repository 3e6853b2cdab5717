"""The t0 prescription (arXiv:0912.2276): fit the central data until they give back their t0."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pdffit.errors import warn
from pdffit.fitting import alphas
from pdffit.fitting.interface import Method
from pdffit.fitting.problem import make_problem
from pdffit.likelihood.predictions import Predictor
from pdffit.store.records import Setup

ROUNDS = 8
_STABLE = 0.05
"""t0 is stable once its root-mean-square change is below this share of the data's uncertainties."""


def iterate_t0(method: Method, setup: Setup, predictor: Predictor, workers: int | None) -> Setup:
    """Fit the central data in rounds, until t0, αs⁰ and the method's own state all stand still.

    The first round has the data for t0. Each later one goes on from the round before, and so takes
    only a few steps. t0 is the prediction at the best αs, and all replicas share it.
    """
    moves_t0, level1 = _iterates_t0(setup), int(setup.is_closure)
    if not (moves_t0 or method.NEEDS_CENTRAL_FIT or setup.alphas_slope is not None):
        return setup
    setup = replace(setup, t0=setup.data) if moves_t0 else setup
    problem, fit, moving = make_problem(setup, predictor), None, list[str]()
    for _ in range(ROUNDS):
        fit = method.fit_central(problem, level1, fit, workers)
        before, bins = setup, predictor.bins(fit.f)
        if problem.fits_alphas:
            best = problem.best_alphas(
                problem.central_data(level1), problem.predictor.combine(bins)
            )
            setup = alphas.moved_to(setup, predictor, bins, best)
        if moves_t0:
            setup = replace(setup, t0=predictor.combine(bins, setup.alphas))
        if moving := list(_still_moving(before, setup)):
            del problem  # Two of them at once would be the peak of a fit's memory.
            problem = make_problem(setup, predictor)
        elif not fit.unsettled:
            break
    assert fit is not None
    for message in filter(None, [*moving, fit.unsettled]):
        warn(message)
    return fit.recorded_in(setup)


def _still_moving(before: Setup, after: Setup) -> Iterator[str]:
    """Yield the warning that each quantity deserves if this round is the last."""
    if before.t0 is not None and after.t0 is not None:
        sigma = np.concatenate([dataset.sigma for dataset in after.datasets])
        if not (change := np.sqrt(np.mean(((after.t0 - before.t0) / sigma) ** 2))) < _STABLE:
            yield f"t0 still moves by {change:.2g} σ after {ROUNDS} rounds. Name a set under `t0`."
    if before.alphas and after.alphas and not abs(after.alphas - before.alphas) < alphas.STABLE:
        yield (
            f"αs still moves by {after.alphas - before.alphas:.2g} after {ROUNDS} rounds, so its "
            "prior pulls it. Add data that fix αs, or give `theory.alphas` a value."
        )


def _iterates_t0(setup: Setup) -> bool:
    """Pseudodata need no t0, because their uncertainties already scale with the truth."""
    sources = (source for dataset in setup.datasets for source in dataset.sources)
    is_asked_for = setup.card.t0 == "iterate" and setup.card.pseudodata is None
    return is_asked_for and any(source.multiplicative for source in sources)
