"""The evidence, and the search for the prior's scale."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from pdffit.fitting.posterior.evidence import MARGIN, Evidence, ScaleSearch, best_factor
from pdffit.solver.posterior import Expansion


def linear_evidence(rows, scale):
    rng = np.random.default_rng(0)
    jacobian, widths = rng.normal(size=(rows, 2 * rows)), np.repeat([0.1, 1.0], rows)
    data = (jacobian * widths) @ (np.repeat([1, scale], rows) * rng.normal(size=2 * rows))
    data, jacobian, u = data + rng.normal(size=rows), jacobian * widths, rng.normal(size=2 * rows)
    around = Expansion(jacobian @ u - data, 0, 5.0, None, lambda u: jacobian)
    return Evidence(around, u, slice(rows, None), 0), jacobian, data


def test_the_evidence_of_a_linear_model_is_its_gaussian_density():
    evidence, jacobian, data = linear_evidence(6, 1.0)
    for factor in (0.3, 1.0, 4.0):
        scaled = jacobian * np.repeat([1, factor], 6)
        density = multivariate_normal(cov=np.eye(6) + scaled @ scaled.T).logpdf(data)
        assert evidence(np.array([factor])) == pytest.approx(
            5 - 2 * density - 6 * np.log(2 * np.pi)
        )
    squares = np.linalg.svd(jacobian)[1] ** 2
    assert evidence.effective_parameters == pytest.approx((squares / (1 + squares)).sum())


def test_the_evidence_finds_the_scale_that_made_the_data():
    # 300 directions measure a scale to 1/√600, or 4%, and the choice lies that much above the best.
    assert best_factor([linear_evidence(300, 3.0)[0]]) / MARGIN == pytest.approx(3 * 1.04, rel=0.12)


@pytest.mark.parametrize("slope", [0.1, -0.1, -1.0, -3.0])
def test_the_search_for_the_scale_finds_the_fixed_point_however_much_it_overshoots(slope):
    """The evidence asks for 12·(scale/12)^slope here. From −1 on, plain iteration never ends."""
    search = ScaleSearch(8.0)
    for _ in range(7):
        search = search.towards(12 * (search.scale / 12) ** slope)
    assert search.scale == pytest.approx(12, rel=0.05)
