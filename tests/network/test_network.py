import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import pdffit
from helpers import finite_differences
from pdffit.fitting.direct import direct_problem

architectures = st.lists(st.integers(1, 5), min_size=2, max_size=5)
ACTIVATIONS = ["sigmoid", "tanh", "softplus", "relu", (np.sin, np.cos)]


@pytest.mark.parametrize("output", ["linear", "activated", "squared"])
@pytest.mark.parametrize("activation", ACTIVATIONS)
@given(architectures, st.integers(0, 1000))
def test_jacobian_and_gradient_match_finite_differences(activation, output, sizes, seed):
    network = pdffit.Network(sizes, seed, activation=activation, output=output)
    rng = np.random.default_rng(seed)
    x, y = rng.normal(size=(3, sizes[0])), rng.normal(size=(3, sizes[-1]))
    start, (_, jacobian) = network.parameters, network.derive(x)
    gradient = direct_problem(network, x, y, 2.0, "analytic").gradient(start)

    def values(parameters):
        network.parameters = parameters
        return network.evaluate(x)

    np.testing.assert_allclose(jacobian, finite_differences(values, start), atol=1e-7, rtol=1e-7)
    expected = finite_differences(lambda p: (((values(p) - y) / 2) ** 2).sum(), start)
    np.testing.assert_allclose(gradient, expected, atol=1e-6, rtol=1e-6)


@pytest.mark.parametrize("points", [4, 20_000], ids=["kernel", "BLAS"])
def test_values_follow_the_documented_order_of_parameters(points):
    network = pdffit.Network([2, 3, 1], seed=1)
    p, x = network.parameters, np.random.default_rng(0).normal(size=(points, 2))
    hidden = 1 / (1 + np.exp(-(x @ p[:6].reshape(3, 2).T + p[6:9])))
    np.testing.assert_allclose(network.evaluate(x)[:, 0], hidden @ p[9:12] + p[12], atol=1e-14)


def test_the_start_is_seeded_and_uniform():
    first, again, other = (pdffit.Network([30, 30, 1], seed).parameters for seed in (1, 1, 2))
    assert (first == again).all() and (first != other).all()
    assert -1 <= first.min() < -0.98 and 0.98 < first.max() <= 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: pdffit.Network([3]), "no architecture"),
        (lambda: pdffit.Network([2, 0, 1]), "no architecture"),
        (lambda: pdffit.Network([2, 10**6, 1]), "past the limit"),
        (lambda: pdffit.Network([2, 1], activation="swish"), "Unknown activation"),
        (lambda: pdffit.Network([2, 1], output="cubed"), "Unknown output"),
        (lambda: pdffit.Network([2, 1]).evaluate(np.ones((4, 3))), r"\(points, 2\)"),
        (lambda: setattr(pdffit.Network([2, 1]), "parameters", [1.0]), "takes 3 parameters"),
    ],
)
def test_misuse_is_explained(call, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        call()
