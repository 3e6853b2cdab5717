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
from pdffit.fitting.records import CentralFit, Definition, ErrorModel, Tension
from pdffit.likelihood.predictions import Predictor

if TYPE_CHECKING:
    from pdffit.fitting.posterior.tension import TensionMeter

_STABLE_T0 = 0.05
"""t0 is stable once its root-mean-square change is below this share of the data's uncertainties."""
_STABLE_CENTRE = 0.025
"""Once a prior's centre moves by less than this share of its width, it hardly pulls."""
_STABLE_SLOPE = 0.05
"""A parameter's slope is stable once it changes by less than this share."""


def fit_central(
    definition: Definition, errors: ErrorModel, predictor: Predictor, workers: int | None = 1
) -> CentralFit:
    """Fit in rounds from the first guess `errors`, until those and the method's state stand still.

    The first round has the data for t0. Each later one goes on from the round before, and so takes
    only a few steps. t0 is the prediction at the best parameters, and all replicas share it. The
    tolerance is measured before each later round, so the evidence is that of the reported one.
    """
    card, errors = definition.card, _first_errors(definition, errors, predictor)
    is_needed = _iterates_t0(definition) or method_for(card.minimiser).NEEDS_CENTRAL_FIT
    if not (is_needed or errors.parameters):
        return CentralFit(errors, None, {})

    rounds = _Rounds(definition, errors, predictor, workers)
    for _ in range(ROUNDS):
        rounds.measure_tolerance()
        rounds.fit_data()
        rounds.follow_fit()
        if not rounds.unsettled():
            break
    for message in rounds.warnings():
        warn(message)
    return CentralFit(rounds.errors, rounds.fit.f, rounds.fit.calibrations, rounds.tension())


def _first_errors(definition: Definition, guess: ErrorModel, predictor: Predictor) -> ErrorModel:
    given = definition.card.tolerance
    tolerance = 1.0 if given == "measured" else given
    t0 = definition.data if _iterates_t0(definition) else guess.t0
    return ErrorModel(t0, predictor.widened(guess.parameters, tolerance), tolerance)


class _Rounds:
    """The steps of a round. One fits with `errors`, and the others bring those up to date."""

    def __init__(
        self, definition: Definition, errors: ErrorModel, predictor: Predictor, workers: int | None
    ) -> None:
        self._definition, self._predictor, self._workers = definition, predictor, workers
        self._level1 = int(definition.is_closure)
        self._has_tension = not (definition.is_closure or why_no_tension(definition.card))
        self.errors = self._before = errors
        self._fit: CentralRound | None = None
        self._problem: Problem | None = None
        self._meter: TensionMeter | None = None

    @property
    def fit(self) -> CentralRound:
        assert self._fit is not None, "no round has been fitted"
        return self._fit

    def fit_data(self) -> None:
        """Go on from the round before. Its problem serves again if the errors have not moved."""
        if self._problem is None or self._moving():
            self._problem = None  # This frees the old one before the new one is made.
            self._problem = make_problem(self._definition, self.errors, self._predictor)
        method, self._before = method_for(self._definition.card.minimiser), self.errors
        self._fit = method.fit_round(self._problem, self._level1, self._fit, self._workers)

    def follow_fit(self) -> None:
        """Move t0, and the point at which the theory parameters are linearised, to the fit."""
        problem, predictor = self._problem, self._predictor
        assert problem is not None
        bins, fitted = predictor.bins(self.fit.f), predictor.fitted_parameters
        data = problem.central_data(self._level1)
        best = problem.best_values(data, problem.predictor.combine(bins))
        best = {each.name: float(np.clip(best[each.name], *each.bounds)) for each in fitted}
        centres = {each.name: best[each.name] for each in fitted if each.has_flat_prior}
        t0 = predictor.combine(bins, best) if _iterates_t0(self._definition) else self.errors.t0
        self.errors = self.errors._replace(t0=t0, parameters=predictor.linearised(bins, centres))
        self._widen_flat_priors()

    def measure_tolerance(self) -> None:
        """Measure it at the fit of the round before. The first round has the published errors."""
        is_asked_for = self._has_tension and self._definition.card.tolerance == "measured"
        if not is_asked_for or self._fit is None:
            return
        self._meter = self._measure()
        self.errors = self.errors._replace(tolerance=float(np.fmax(self._meter.value, 1.0)))
        self._widen_flat_priors()

    def _widen_flat_priors(self) -> None:
        parameters = self._predictor.widened(self.errors.parameters, self.errors.tolerance)
        self.errors = self.errors._replace(parameters=parameters)

    def unsettled(self) -> list[str]:
        """Name each thing that a further round would still change."""
        return [*filter(None, [*self._moving(), self.fit.unsettled])]

    def warnings(self) -> list[str]:
        return self._moving() if self.fit.is_close else self.unsettled()

    def tension(self) -> Tension | None:
        if not self._has_tension:
            return None
        self._problem = None
        return (self._meter or self._measure()).result(self.errors.tolerance)

    def _moving(self) -> list[str]:
        return [*_still_moving(self._definition.datasets, self._before, self.errors)]

    def _measure(self) -> "TensionMeter":
        from pdffit.fitting.posterior.tension import TensionMeter  # Only this method needs it.

        self._problem = None  # Together with the measurement, it would be the peak of the memory.
        f, scale = self.fit.f, self.fit.next_scale
        return TensionMeter(self._definition, self.errors, self._predictor, f, scale, self._workers)


def _still_moving(
    datasets: Sequence[Dataset], before: ErrorModel, after: ErrorModel
) -> Iterator[str]:
    """Yield the warning that each quantity deserves if this round is the last."""
    sigma = np.concatenate([dataset.sigma for dataset in datasets])
    if before.t0 is not None and after.t0 is not None:
        change = np.sqrt(np.mean(((after.t0 - before.t0) / sigma) ** 2))
        if not change < _STABLE_T0:
            yield f"t0 still moves by {change:.2g} σ after {ROUNDS} rounds. Name a set under `t0`."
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
    is_asked_for = card.t0 == "iterate" and not card.draws_data
    return is_asked_for and any(source.multiplicative for source in sources)
