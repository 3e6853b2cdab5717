"""The t0 prescription (arXiv:0912.2276): fit the central data until they give back their t0."""

from dataclasses import replace

import numpy as np

from pdffit.errors import warn
from pdffit.fitting.interface import Method
from pdffit.fitting.problem import make_problem
from pdffit.likelihood.predictions import Predictor
from pdffit.store.records import Setup

ROUNDS = 8
_STABLE = 0.05
"""t0 is stable once its root-mean-square change is below this share of the data's uncertainties."""


def iterate_t0(method: Method, setup: Setup, predictor: Predictor, workers: int | None) -> Setup:
    """Fit the central data in rounds, until neither t0 nor the method's own state moves.

    The first round has the data for t0. Each later one goes on from the round before, and so takes
    only a few steps.
    """
    moves_t0 = _iterates_t0(setup)
    if not (moves_t0 or method.NEEDS_CENTRAL_FIT):
        return setup
    setup = replace(setup, t0=setup.data) if moves_t0 else setup
    sigma = np.concatenate([dataset.sigma for dataset in setup.datasets])
    problem, fit, change = make_problem(setup, predictor), None, 0.0
    for _ in range(ROUNDS):
        fit = method.fit_central(problem, int(setup.is_closure), fit, workers)
        if moves_t0:
            t0 = predictor(fit.f)
            change = float(np.sqrt(np.mean(((t0 - setup.t0) / sigma) ** 2)))
            setup = replace(setup, t0=t0)
        if change < _STABLE and not fit.unsettled:
            return fit.recorded_in(setup)
        if change >= _STABLE:
            problem = make_problem(setup, predictor)
    assert fit is not None
    if not change < _STABLE:
        warn(f"t0 still moves by {change:.2g} σ after {ROUNDS} rounds. Name a set under `t0`.")
    if fit.unsettled:
        warn(fit.unsettled)
    return fit.recorded_in(setup)


def _iterates_t0(setup: Setup) -> bool:
    """Pseudodata need no t0, because their uncertainties already scale with the truth."""
    sources = (source for dataset in setup.datasets for source in dataset.sources)
    is_asked_for = setup.card.t0 == "iterate" and setup.card.pseudodata is None
    return is_asked_for and any(source.multiplicative for source in sources)
