"""After a brief warm-up, as hadronic replicas have, a small step that went as predicted ends a fit.

The cost is 9(u + cu² − y)² + u², from u = 0. The first step goes to 0.9y and promises 8.1y².
"""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

from pdffit.solver import Stopping
from pdffit.solver.posterior import Expansion, Posterior, minimise

TOLERANCE = 0.1


def solve(y, c, is_brief=True, trusts=False):
    """Return the result, how far its cost is above SciPy's minimum, and the Jacobians' count."""
    jacobians = []

    def residual(u):
        return 3 * (u + c * u**2 - y)

    def expand(u):
        slope = 3 + 6 * c * u

        def jacobian(_):
            jacobians.append(u)
            return slope[:, None]

        return Expansion(residual(u), 0, 0.0, lambda v: residual(u) + slope * (v - u), jacobian, u)

    def prior_alone(u):
        return Expansion(0 * u, 0, 0.0, np.zeros_like, lambda _: np.zeros((1, 1)))

    warm_up = Posterior(prior_alone, 0.5, slice(0), is_brief=is_brief)
    problem = Posterior(expand, TOLERANCE, slice(0), warm_up, trusts_last_step=trusts)
    result = minimise(problem, np.full(1, 0.5), Stopping())
    least = minimize_scalar(lambda u: residual(u) ** 2 + u**2, bounds=(0, y)).fun
    u = result.best.parameters[0]
    return result, residual(u) ** 2 + u**2 - least, len(jacobians)


@pytest.mark.parametrize("y", [0.2, 0.34])
def test_a_small_step_that_went_as_predicted_saves_a_jacobian(y):
    """These gain 0.32 and 0.94, which is less than ten tolerances."""
    result, excess, jacobians = solve(y, c=0.1)
    assert "as predicted" in result.stop.message and jacobians == 1 and excess < TOLERANCE / 10


@pytest.mark.parametrize(
    "case",
    [
        pytest.param({"y": 0.36, "c": 0.1}, id="it gains 1.05"),
        pytest.param({"y": 0.25, "c": 3.0}, id="it gains 0.37 where 0.51 was predicted"),
        pytest.param({"y": 0.2, "c": 0.1, "is_brief": False}, id="the warm-up is the usual one"),
    ],
)
def test_any_other_step_is_confirmed(case):
    _, excess, jacobians = solve(**case)
    assert jacobians > 1 and excess < TOLERANCE


@pytest.mark.parametrize(
    ("y", "is_trusted"), [(0.2, True), (0.34, True), (0.36, False), (1.5, False)]
)
def test_a_small_step_is_trusted_only_if_it_is_the_first(y, is_trusted):
    """The by-product is the last point evaluated exactly. With 1.5 the second step is small."""
    result, excess, _ = solve(y, c=0.1, trusts=True)
    last_exact = 0.0 if is_trusted else result.best.parameters[0]
    assert result.best.derive().by_product[0] == pytest.approx(last_exact, abs=1e-12)
    assert result.best.parameters[0] > 0.1 and excess < TOLERANCE / 10
