"""Fit the central data until they give back the covariance that they were fitted with.

That covariance depends on a prediction through t0 (arXiv:0912.2276), through the slopes of the
theory parameters, and through a tolerance that is measured.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.linalg import norm

from pdffit.card.resolve import why_no_tension
from pdffit.errors import warn
from pdffit.experiment.dataset import Dataset
from pdffit.fitting.interface import ROUNDS, CentralRound
from pdffit.fitting.methods import method_for
from pdffit.fitting.problem import Problem, make_problem
from pdffit.fitting.records import CentralFit, Definition, ErrorModel
from pdffit.likelihood.predictions import Predictor
from pdffit.numerics import Array

if TYPE_CHECKING:
    from pdffit.fitting.posterior.tension import TensionMeter

_STABLE_T0 = 0.05
"""t0 is stable once its root-mean-square change is below this share of the data's uncertainties."""
_STABLE_CENTRE = 0.025
"""Once a prior's centre moves by less than this share of its width, it hardly pulls."""
_STABLE_TOLERANCE, _STABLE_SLOPE = 0.02, 0.05
"""The tolerance and a parameter's slope are stable once they change by less than these shares."""


def fit_central(
    definition: Definition, errors: ErrorModel, predictor: Predictor, workers: int | None = 1
) -> CentralFit:
    """Fit in rounds from the first guess `errors`, until those and the method's state stand still.

    The first round has the data for t0. Each later one goes on from the round before, and so takes
    only a few steps. t0 is the prediction at the best parameters, and all replicas share it.
    """
    card, level1, moves_t0 = definition.card, int(definition.is_closure), _iterates_t0(definition)
    method, has_tension = method_for(card.minimiser), not (level1 or why_no_tension(card))
    tolerance = 1.0 if card.tolerance == "measured" else card.tolerance
    parameters = predictor.widened(errors.parameters, tolerance)
    errors = ErrorModel(definition.data if moves_t0 else errors.t0, parameters, tolerance)
    if not (moves_t0 or method.NEEDS_CENTRAL_FIT or parameters):
        return CentralFit(errors, None, {})

    def measure(fit: CentralRound) -> "TensionMeter":
        from pdffit.fitting.posterior.tension import TensionMeter  # Only this method needs it.

        return TensionMeter(definition, errors, predictor, fit.f, fit.next_scale, workers)

    problem: Problem | None = None
    fit, meter, is_measured = None, None, has_tension and card.tolerance == "measured"
    for number in range(ROUNDS):
        problem = problem or make_problem(definition, errors, predictor)
        fit = method.fit_round(problem, level1, fit, workers)
        before, errors = errors, _following(problem, predictor, errors, fit.f, level1, moves_t0)
        # The second round keeps the first measurement, unless it may be the last round.
        is_last = not (fit.unsettled or any(_still_moving(definition.datasets, before, errors)))
        if is_measured and (is_last or number != 1):
            problem = None  # Together with the measurement, it would be the peak of the memory.
            meter = measure(fit)
            errors = errors._replace(tolerance=float(np.fmax(meter.value, 1.0)))
        errors = errors._replace(parameters=predictor.widened(errors.parameters, errors.tolerance))
        if moving := list(_still_moving(definition.datasets, before, errors)):
            problem = None
        elif not fit.unsettled:
            break
    assert fit is not None
    del problem
    for message in filter(None, [*moving, fit.unsettled]):
        warn(message)
    tension = (meter or measure(fit)).result(errors.tolerance) if has_tension else None
    return CentralFit(errors, fit.f, fit.calibrations, tension)


def _following(
    problem: Problem,
    predictor: Predictor,
    errors: ErrorModel,
    f: Array,
    level1: int,
    moves_t0: bool,
) -> ErrorModel:
    """Return the errors with the t0 and the parameters that follow the fitted f."""
    bins, fitted = predictor.bins(f), predictor.fitted_parameters
    best = problem.best_values(problem.central_data(level1), problem.predictor.combine(bins))
    best = {each.name: float(np.clip(best[each.name], *each.bounds)) for each in fitted}
    centres = {each.name: best[each.name] for each in fitted if each.has_flat_prior}
    t0 = predictor.combine(bins, best) if moves_t0 else errors.t0
    return errors._replace(t0=t0, parameters=predictor.linearised(bins, centres))


def _still_moving(
    datasets: Sequence[Dataset], before: ErrorModel, after: ErrorModel
) -> Iterator[str]:
    """Yield the warning that each quantity deserves if this round is the last."""
    sigma = np.concatenate([dataset.sigma for dataset in datasets])
    if before.t0 is not None and after.t0 is not None:
        change = np.sqrt(np.mean(((after.t0 - before.t0) / sigma) ** 2))
        if not change < _STABLE_T0:
            yield f"t0 still moves by {change:.2g} σ after {ROUNDS} rounds. Name a set under `t0`."
    if not abs(after.tolerance / before.tolerance - 1) < _STABLE_TOLERANCE:
        yield (
            f"The measured tolerance still moves from {before.tolerance:.3g} to "
            f"{after.tolerance:.3g} after {ROUNDS} rounds. Give `tolerance` a number."
        )
    for old, new in zip(before.parameters, after.parameters, strict=True):
        if not abs(change := new.centre - old.centre) < _STABLE_CENTRE * new.width:
            yield (
                f"{new.source} still moves by {change:.2g} after {ROUNDS} rounds, so its prior "
                f"pulls it. Add data that fix {new.source}, or give `theory.{new.name}` a value."
            )
        elif norm((new.slope - old.slope) / sigma) > _STABLE_SLOPE * norm(new.slope / sigma):
            yield f"The effect of {new.source} has not settled. Check that data fix the PDFs."


def _iterates_t0(definition: Definition) -> bool:
    """Pseudodata need no t0, because their uncertainties already scale with the truth."""
    card = definition.card
    sources = (source for dataset in definition.datasets for source in dataset.sources)
    is_asked_for = card.t0 == "iterate" and card.pseudodata is None
    return is_asked_for and any(source.multiplicative for source in sources)
