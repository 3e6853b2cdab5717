"""Fit the central data under the prior.

That fit sets the prior's scale, and the point at which the nonlinear data are linearised for all
replicas. Both depend on t0 and on each other, so it is repeated until none of them moves.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from pdffit.errors import InputError, warn
from pdffit.fitting.interface import ROUNDS
from pdffit.fitting.posterior.cost import PosteriorCost
from pdffit.fitting.posterior.evidence import Evidence, ScaleSearch, best_factor
from pdffit.fitting.posterior.replicas import PosteriorFitter
from pdffit.fitting.problem import Problem
from pdffit.fitting.records import Calibration, CentralFit, Task
from pdffit.numerics import Array
from pdffit.parallel import map_in_threads, run_tasks
from pdffit.pdf.kinds import KINDS
from pdffit.solver import Termination

_FIRST_SCALE = 10.0
_LOWEST_SCALE = 1.0
"""Below this scale, the prior would exclude PDFs of the usual size."""
_FALSE_MINIMUM = 100.0
"""A draw is in a false minimum if its −2 ln Z exceeds the best by this much, and by a tenth."""
_SAME_SCALE = 0.05
_CLOSE_SCALES = 1.25
"""A scale that is known to within this factor will do: the bands hardly depend on it."""
_DRAWS = 6
"""The evidence is averaged over this many draws of the hidden layers and the exponents."""
_ITERATIONS = 60


@dataclass(frozen=True)
class Round:
    """One round of fits to one dataset, about the prior's mean."""

    level1: int
    f: Array
    """The mean over the draws."""
    calibration: Calibration
    search: ScaleSearch
    """The search, with the scale for the next round."""
    parameters: Mapping[int, Array]
    """Where each draw ended. One that was in a false minimum is left out, and starts anew."""
    unsettled: str
    wanted: float
    """The scale that this round's evidence asks for."""

    @property
    def is_close(self) -> bool:
        """Whether the scale has a bracket, and either that or the evidence's wish is close."""
        _, low, high = self.search
        scales = (self.wanted, self.calibration.scale)
        is_wanted = low > 0 and np.isfinite(high) and max(scales) < _CLOSE_SCALES * min(scales)
        return is_wanted or high < _CLOSE_SCALES * low

    @property
    def next_scale(self) -> float:
        return self.search.scale

    @property
    def calibrations(self) -> dict[int, Calibration]:
        return {self.level1: self.calibration}


class _Draw(NamedTuple):
    parameters: Array
    f: Array
    evidence: Evidence

    @property
    def cost(self) -> float:
        """The evidence as −2 ln Z, at the scale of the fit."""
        return float(self.evidence(np.ones(1))[0])


def fit_round(problem: Problem, level1: int, previous: Round | None, workers: int | None) -> Round:
    if previous is not None:
        fitter = PosteriorFitter(problem, previous.f, {level1: previous.search.scale})
        return _round(fitter, level1, previous.search, previous.parameters, _DRAWS, workers)
    given, predictor = problem.settings.minimiser.prior, problem.predictor
    scale = given if isinstance(given, float) else _FIRST_SCALE
    toy = predictor.fitted_part(KINDS[problem.settings.model.kind].toy, predictor.x).ravel()
    # The first round is far from the end, and one draw tells which way to go.
    first = _round(
        PosteriorFitter(problem, toy, {level1: scale}), level1, ScaleSearch(scale), {}, 1
    )
    unsettled = "The central fit has had only its first round."
    # With one draw and a rough t0, it cannot rule out any scale, so the search begins anew.
    return replace(first, search=ScaleSearch(first.search.scale), unsettled=unsettled)


def prepare_replicas(
    problem: Problem, central: CentralFit, level1s: Sequence[int], workers: int | None
) -> tuple[dict[int, Calibration], PosteriorFitter]:
    """Each level-1 dataset of a closure test gets a prior's scale from its own data."""
    assert central.f is not None
    centre, found = central.f, dict(central.calibrations)

    def fitter() -> PosteriorFitter:
        scales = {level1: calibration.scale for level1, calibration in found.items()}
        return PosteriorFitter(problem, centre, scales)

    if missing := sorted(set(level1s) - set(found)):
        for level1, fit in run_tasks(_calibrate, fitter(), missing, workers):
            found[level1] = fit.calibration
            if fit.unsettled and not fit.is_close:
                warn(f"Level-1 dataset {level1}: {fit.unsettled}")
    return dict(sorted(found.items())), fitter()


def _calibrate(fitter: PosteriorFitter, level1: int) -> Round:
    fit = _round(fitter, level1, ScaleSearch(fitter.scales[min(fitter.scales)]), {}, _DRAWS)
    for _ in range(ROUNDS - 1):
        if fit.unsettled:
            fit = _round(fitter, level1, fit.search, fit.parameters, _DRAWS)
    return fit


def _round(
    fitter: PosteriorFitter,
    level1: int,
    search: ScaleSearch,
    starts: Mapping[int, Array],
    count: int,
    workers: int | None = 1,
) -> Round:
    """Fit `count` draws at the search's scale, and let their evidence propose the next."""
    data, scale = fitter.problem.central_data(level1), search.scale
    draws = map_in_threads(
        lambda number: _fit_draw(fitter, data, scale, number, starts.get(number)),
        range(count),
        workers,
    )
    # A fit in a false minimum would ask for an ever wider prior.
    best = min(draw.cost for draw in draws)
    limit = best + max(_FALSE_MINIMUM, 0.1 * best)
    sound = {number: draw for number, draw in enumerate(draws) if not draw.cost > limit}
    evidences = [draw.evidence for draw in sound.values()]

    settings, wanted, unsettled = fitter.problem.settings, scale, ""
    if settings.minimiser.prior == "evidence":
        highest = fitter.model.form.highest_scale
        wanted = float(np.clip(scale * best_factor(evidences), _LOWEST_SCALE, highest))
    search = search.towards(wanted)
    if not abs(np.log(search.scale / scale)) < _SAME_SCALE:
        unsettled = (
            f"The prior's scale has not settled after {ROUNDS} rounds. The fit uses {scale:.3g}, "
            f"where the evidence asks for {wanted:.3g}. Give a number under minimiser.prior."
        )
    return Round(
        level1=level1,
        f=np.mean([draw.f for draw in sound.values()], axis=0),
        calibration=Calibration(
            scale=scale,
            evidence=float(np.mean([draw.cost for draw in sound.values()])),
            effective_parameters=float(np.mean([each.effective_parameters for each in evidences])),
        ),
        search=search,
        parameters={number: draw.parameters for number, draw in sound.items()},
        unsettled=unsettled,
        wanted=wanted,
    )


def _fit_draw(
    fitter: PosteriorFitter, data: Array, scale: float, number: int, start: Array | None
) -> _Draw:
    task = Task(0, number)  # Replicas count from 1, so no replica has one of these draws.
    whitened = fitter.whitened(task, scale, about_mean=True, analytic=True)
    if start is None:
        own = fitter.whitened(task, scale)
        start = own.parameters(own.start())
    cost = PosteriorCost(whitened, fitter.reduction, data)
    result = fitter.solve(cost, whitened.whiten(start), _ITERATIONS)
    if result.stop.termination is Termination.FAILED:
        raise InputError(f"The central fit {result.stop}. Check the model and the tables.")
    u = result.best.parameters
    evidence = Evidence(
        result.best.derive(), u, whitened.prior.amplitudes, fitter.model.n_sum_rules
    )
    return _Draw(whitened.parameters(u), whitened.values(u)[0], evidence)
