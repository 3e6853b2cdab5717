"""The fit of the central data under the prior. It sets t0, the prior's scale, and where the curved
data are linearised. Each depends on the others, so it is repeated until none moves."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from pdffit.errors import InputError
from pdffit.fitting.evidence import Evidence, best_factor
from pdffit.fitting.posterior import PosteriorCost
from pdffit.fitting.problem import Problem
from pdffit.fitting.t0 import ROUNDS, STABLE, t0_change, warn_unstable
from pdffit.numerics import Array
from pdffit.pdf.toy import ToyProton
from pdffit.store.records import Calibration, Task

FIRST_SCALE = 10.0
_SCALES = (1.0, 1e8)
"""The evidence chooses between these. Below, the prior would exclude PDFs of the usual size."""
_SATURATING = 3.0
"""The highest for an activated output, which a wider prior only drives into saturation."""
_STUCK = 100.0
"""In −2 ln Z above the best draw, and at least a tenth of it."""
_SAME_SCALE = 0.05
_DRAWS = 6
"""Of the hidden layers and exponents, over which the evidence is averaged."""
_ITERATIONS = 60


@dataclass
class _Search:
    """Fits of one dataset about the prior's mean. Each round goes on from the one before."""

    universe: int
    scale: float
    parameters: dict[int, Array] = field(default_factory=dict)
    f: Array = field(init=False)
    found: Calibration = field(init=False)

    def refit(self, problem: Problem, draws: int = _DRAWS) -> bool:
        """One round. Says whether the scale has settled."""
        fits = self._unstuck({number: self._fit(problem, number) for number in range(draws)})
        evidences = [evidence for evidence, _ in fits]
        self.f = np.mean([f for _, f in fits], axis=0)
        self.found = Calibration(
            scale=self.scale,
            evidence=float(np.mean([evidence(np.ones(1)) for evidence in evidences])),
            effective_parameters=float(np.mean([each.effective_parameters for each in evidences])),
        )
        if problem.recipe.minimiser.prior == "evidence":
            highest = _SATURATING if problem.recipe.model.output == "activated" else _SCALES[1]
            self.scale = float(np.clip(self.scale * best_factor(evidences), _SCALES[0], highest))
        return abs(np.log(self.scale / self.found.scale)) < _SAME_SCALE

    def _unstuck(self, fits: dict[int, tuple[Evidence, Array]]) -> list[tuple[Evidence, Array]]:
        """A fit in a false minimum would ask for an ever wider prior. It starts anew instead."""
        costs = {number: evidence(np.ones(1))[0] for number, (evidence, _) in fits.items()}
        best = min(costs.values())
        for number in (n for n, cost in costs.items() if cost > best + max(_STUCK, 0.1 * best)):
            del fits[number], self.parameters[number]
        return list(fits.values())

    def _fit(self, problem: Problem, number: int) -> tuple[Evidence, Array]:
        # Replicas count from 1, so these draws are nobody else's.
        task = Task(0, number)
        network = problem.network(task, self.scale, about_mean=True, analytic=True)
        if number not in self.parameters:
            draw = problem.network(task, self.scale)
            self.parameters[number] = draw.parameters(draw.start())
        cost = PosteriorCost(network, problem.reduction, problem.central_data(self.universe))
        result = problem.solve(cost, network.whiten(self.parameters[number]), _ITERATIONS)
        if result.reason.startswith("failed"):
            raise InputError(f"The central fit {result.reason}. Check the model and the tables.")
        u = result.parameters
        self.parameters[number] = network.parameters(u)
        evidence = Evidence(cost.exact(u), u, network.prior.output, problem.model.n_anchors)
        return evidence, network.values(u)[0]


@dataclass(frozen=True)
class Centre:
    f: Array
    calibration: Calibration
    t0: Array | None


def find_centre(
    problem_for: Callable[[Array | None], Problem], universe: int, t0: Array | None, sigma: Array
) -> Centre:
    """A first `t0` is iterated, and its changes are measured in the data's `sigma`."""
    problem = problem_for(t0)
    given = problem.recipe.minimiser.prior
    search = _Search(universe, given if isinstance(given, float) else FIRST_SCALE)
    search.f = problem.predictor.fitted_part(ToyProton(), problem.predictor.x).ravel()
    change = 0.0
    for round_ in range(ROUNDS):
        centred = problem.centred(search.f, {universe: search.scale})
        # The first round is far from the end, and one draw tells which way to go.
        settled = search.refit(centred, _DRAWS if round_ else 1)
        if t0 is not None:
            previous, t0 = t0, problem.predictor(search.f)
            change = t0_change(t0, previous, sigma)
        if round_ and settled and change < STABLE:
            break
        if change >= STABLE:
            problem = problem_for(t0)
    else:
        warn_unstable(change)
    return Centre(search.f, search.found, t0)


def calibrate(problem: Problem, universe: int) -> Calibration:
    """The prior of a further level-1 dataset of a closure test, from that dataset alone."""
    search = _Search(universe, problem.scales[min(problem.scales)])
    for _ in range(ROUNDS):
        if search.refit(problem):
            break
    return search.found
