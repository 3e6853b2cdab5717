"""Fit the central data until they give back the covariance that they were fitted with.

That covariance depends on a prediction through t0 (arXiv:0912.2276), and through the slopes of the
theory parameters.
"""

from collections.abc import Iterator, Sequence

import numpy as np

from pdffit.errors import warn
from pdffit.experiment.dataset import Dataset
from pdffit.fitting.interface import ROUNDS
from pdffit.fitting.methods import method_for
from pdffit.fitting.problem import Problem, make_problem
from pdffit.fitting.records import CentralFit, Definition, ErrorModel
from pdffit.likelihood.parameters import Values
from pdffit.likelihood.predictions import Predictor
from pdffit.numerics import Array

_STABLE_T0 = 0.05
"""t0 is stable once its root-mean-square change is below this share of the data's uncertainties."""
_STABLE_CENTRE = 0.025
"""Once a prior's centre moves by less than this share of its width, it hardly pulls."""


def fit_central(
    definition: Definition, errors: ErrorModel, predictor: Predictor, workers: int | None = 1
) -> CentralFit:
    """Fit in rounds from the first guess `errors`, until those and the method's state stand still.

    The first round has the data for t0. Each later one goes on from the round before, and so takes
    only a few steps. t0 is the prediction at the best parameters, and all replicas share it.
    """
    method, moves_t0 = method_for(definition.card.minimiser), _iterates_t0(definition)
    if not (moves_t0 or method.NEEDS_CENTRAL_FIT or errors.parameters):
        return CentralFit(errors, None, {})
    errors, level1 = (
        errors._replace(t0=definition.data) if moves_t0 else errors,
        int(definition.is_closure),
    )
    problem, fit, moving = make_problem(definition, errors, predictor), None, list[str]()
    for _ in range(ROUNDS):
        fit = method.fit_round(problem, level1, fit, workers)
        before, bins = errors, predictor.bins(fit.f)
        best = _best_values(problem, predictor, level1, bins)
        centres = {p.name: best[p.name] for p in predictor.fitted_parameters if p.has_flat_prior}
        t0 = predictor.combine(bins, best) if moves_t0 else errors.t0
        errors = ErrorModel(t0, predictor.linearised(bins, centres))
        if moving := list(_still_moving(definition.datasets, before, errors)):
            del problem  # Two of them at once would be the peak of a fit's memory.
            problem = make_problem(definition, errors, predictor)
        elif not fit.unsettled:
            break
    assert fit is not None
    for message in filter(None, [*moving, fit.unsettled]):
        warn(message)
    return CentralFit(errors, fit.f, fit.calibrations)


def _best_values(problem: Problem, predictor: Predictor, level1: int, bins: Array) -> Values:
    best = problem.best_values(problem.central_data(level1), problem.predictor.combine(bins))
    return {p.name: float(np.clip(best[p.name], *p.bounds)) for p in predictor.fitted_parameters}


def _still_moving(
    datasets: Sequence[Dataset], before: ErrorModel, after: ErrorModel
) -> Iterator[str]:
    """Yield the warning that each quantity deserves if this round is the last."""
    if before.t0 is not None and after.t0 is not None:
        sigma = np.concatenate([dataset.sigma for dataset in datasets])
        if not (change := np.sqrt(np.mean(((after.t0 - before.t0) / sigma) ** 2))) < _STABLE_T0:
            yield f"t0 still moves by {change:.2g} σ after {ROUNDS} rounds. Name a set under `t0`."
    for old, new in zip(before.parameters, after.parameters, strict=True):
        if not abs(change := new.centre - old.centre) < _STABLE_CENTRE * new.width:
            yield (
                f"{new.source} still moves by {change:.2g} after {ROUNDS} rounds, so its prior "
                f"pulls it. Add data that fix {new.source}, or give `theory.{new.name}` a value."
            )


def _iterates_t0(definition: Definition) -> bool:
    """Pseudodata need no t0, because their uncertainties already scale with the truth."""
    card = definition.card
    sources = (source for dataset in definition.datasets for source in dataset.sources)
    is_asked_for = card.t0 == "iterate" and card.pseudodata is None
    return is_asked_for and any(source.multiplicative for source in sources)
