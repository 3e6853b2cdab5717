import numpy as np
import pytest

import pdffit
from pdffit.fitting.direct import direct_problem
from pdffit.numerics import one_thread


def test_most_starts_fit_the_authors_legendre_points(reference):
    x, _, y, _, sigma = np.loadtxt(next((reference / "nnad").glob("P10_fit*"))).T
    fits = [pdffit.fit_network(pdffit.Network([1, 25, 1], seed), x, y, sigma) for seed in range(50)]
    assert sum(fit.chi2_per_point < 1 for fit in fits) >= 45


@pytest.mark.parametrize(("kind", "tolerance"), [("automatic", 1e-10), ("numeric", 1e-6)])
@pytest.mark.parametrize("keys", [{}, {"activation": "tanh", "output": "squared"}])
def test_the_kinds_of_derivative_agree(kind, tolerance, keys):
    network, rng = pdffit.Network([2, 4, 3, 2], **keys), np.random.default_rng(0)
    points = rng.normal(size=(7, 2)), rng.normal(size=(7, 2)), rng.uniform(1, 2, (7, 2))
    with one_thread():
        found, expected = (
            direct_problem(network, *points, each).evaluate(network.parameters)[1]().matrix
            for each in (kind, "analytic")
        )
    np.testing.assert_allclose(found, expected, atol=tolerance, rtol=0)


@pytest.mark.parametrize("kind", ["analytic", "automatic", "numeric"])
def test_a_linear_network_finds_the_linear_map(kind):
    x, network = np.random.default_rng(0).normal(size=(9, 3)), pdffit.Network([3, 2])
    matrix = np.arange(6.0).reshape(2, 3)
    fit = pdffit.fit_network(
        network, x, x @ matrix.T + [7, 8], 0.1, iterations=60, derivatives=kind
    )
    np.testing.assert_allclose(network.parameters, [0, 1, 2, 3, 4, 5, 7, 8], atol=1e-8)
    assert fit.history[-1] == fit.chi2_per_point


@pytest.mark.parametrize(
    ("y", "sigma", "message"),
    [
        ([1, 2], 1, "y has shape"),
        ([1, np.nan, 3], 1, r"y\[1\]"),
        ([1, 2, 3], [1, 1, 0], r"sigma\[2\]"),
    ],
)
def test_bad_points_are_named(y, sigma, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        pdffit.fit_network(pdffit.Network([1, 2, 1]), [0, 1, 2], y, sigma)
