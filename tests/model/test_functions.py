"""The whole chain from parameters to χ², against JAX and finite differences."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from helpers import finite_differences, random_table
from pdffit.card.settings import MinimiserCard, ModelCard
from pdffit.experiment.dataset import Dataset, Source
from pdffit.fitting.problem import Problem, Recipe
from pdffit.fk.observables import combine
from pdffit.fk.table import scale
from pdffit.likelihood.predictions import Predictor
from pdffit.model.functions import Model, evaluate
from pdffit.network import differentiate
from pdffit.pdf.flavours import embedding
from pdffit.store.records import Task

FLAVOURS = ["Sigma", "g", "V", "T3"]
X = np.array([1e-4, 0.03, 0.5, 1.0])


def card(**keys):
    exponents = {name: {"alpha": [0.3, 0.6], "beta": [0.5, 3]} for name in FLAVOURS}
    return ModelCard(**{"flavours": FLAVOURS, "hidden": [3, 2], "exponents": exponents} | keys)


def drawn(model, seed=0):
    return model.draw(np.random.default_rng(seed), np.random.default_rng(seed + 1))


@given(st.booleans(), st.booleans(), st.sampled_from(["sigmoid", "tanh"]), st.integers(0, 99))
def test_the_models_jacobian_matches_finite_differences_even_at_x_1(
    rules, fitted, activation, seed
):
    model = Model(card(sum_rules=rules, fit_exponents=fitted, activation=activation), X)
    start = drawn(model, seed)
    parameters, constants = model.parameters(start), model.constants(start)
    jacobian = differentiate(model, "analytic")(parameters, constants)[1]()
    expected = finite_differences(lambda p: model.forward(p, constants, np)[0], parameters)
    np.testing.assert_allclose(jacobian.T, expected, atol=1e-6 * abs(expected).max())


def test_sum_rules_hold_by_adaptive_quadrature():
    model = Model(card(sum_rules=True), X)
    start = drawn(model)
    function = model.function(1.1 * start.weights, start)
    assert abs(function.normalisation[1:3] - 1).min() > 0.01

    def integral(flavour, power):
        xf = lambda t: evaluate(model.card, [function], np.exp([t]))[0, flavour, 0]  # noqa: E731
        return quad(lambda t: xf(t) * np.exp(power * t), np.log(1e-9), 0, limit=200)[0]

    assert integral(0, 1) + integral(1, 1) == pytest.approx(1, abs=1e-5)
    assert integral(2, 0) == pytest.approx(3, abs=1e-5)
    assert not evaluate(model.card, [function], np.ones(1)).any()


@pytest.mark.parametrize("fraction", [1.0, 0.7])
def test_chi2_gradient_and_curvature_match_jax(fraction):
    """JAX differentiates a plain, uncompressed χ² of linear, hadronic and compound data."""
    one = [random_table(seed) for seed in range(3)]
    two = [random_table(seed, hadrons=2, nodes=3) for seed in range(3, 6)]
    observables = [
        combine("ratio", one[1:]),
        combine("join", one[:1]),
        combine("join", two[:1]),
        combine("asymmetry", two[1:]),
        combine("normalised", two[1:2]),
    ]
    positive = scale(random_table(6, bins=4), np.array([1, -1, -1e-3, 1]))
    rng, sources = np.random.default_rng(0), [Source(), Source(True, False, "shared")]
    datasets = [
        Dataset(str(i), rng.normal(size=3), rng.uniform(0.1, 0.2, (3, 2)), sources, np.arange(3))
        for i in range(5)
    ]
    model_card = card(sum_rules=True, fit_exponents=True, activation="tanh")
    recipe = Recipe(1, False, model_card, MinimiserCard(training_fraction=fraction), [3.0])
    predictor = Predictor(observables, [positive], FLAVOURS)
    data = np.concatenate([dataset.values for dataset in datasets])
    problem, task = Problem(recipe, predictor, datasets, data, [True] * 5), Task(1)
    start, training = problem.start(task), problem.training(task)
    objective, stopping = problem.objective(start, data, training)
    parameters = 1.05 * problem.model.parameters(start)

    shifts = np.vstack([dataset.shifts for dataset in datasets])
    order = np.r_[3:6, 0:3, 6:15]  # Linear data come first in the factorisation.
    covariance = np.diag(shifts[:, 0] ** 2) + np.outer(shifts[:, 1], shifts[:, 1])
    whitening = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(order, order)]))

    def contract(table, f):
        xf = (embedding(FLAVOURS) @ f[:, np.searchsorted(predictor.x, table.x)]).ravel()
        return table.weights.toarray() @ (xf if table.hadrons == 1 else jnp.outer(xf, xf).ravel())

    def residuals(parameters):
        values = problem.model.forward(parameters, None, jnp)[0]
        f, anchors = values[:-4].reshape(4, -1), values[-4:]
        parts = [[contract(table, f) for table in each.tables] for each in observables]
        theory = jnp.concatenate([p[0] / p[1] if len(p) == 2 else p[0] for p in parts])
        white = whitening @ (theory - data)[order]
        typical = np.tile((1 - predictor.x) ** 3, (4, 1))
        z = 3**0.5 * contract(positive, f) / abs(contract(positive, typical))
        penalty = jnp.where(z < -1, z, jnp.where(z < 1, -((1 - z) ** 2) / 4, 0))
        return jnp.concatenate([white[training[order]], 100 * anchors, penalty]), white[
            ~training[order]
        ]

    with jax.enable_x64(True):
        expected, held_out = map(np.array, residuals(parameters))
        jacobian = np.array(jax.jit(jax.jacfwd(lambda p: residuals(p)[0]))(parameters))
    assert expected[-4:].any()
    assert objective.chi2(parameters) == pytest.approx(expected @ expected, rel=1e-10)
    matrix = objective.evaluate(parameters)[1]().matrix
    for ours, theirs in (
        (objective.gradient(parameters), 2 * expected @ jacobian),
        (matrix.T @ matrix, jacobian.T @ jacobian),
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-10 * abs(theirs).max())
    if fraction < 1:
        assert stopping.validation(parameters) == pytest.approx(held_out @ held_out, rel=1e-10)


@pytest.mark.parametrize(("kind", "tolerance"), [("automatic", 1e-10), ("numeric", 1e-6)])
def test_the_kinds_of_derivative_agree(kind, tolerance):
    model = Model(card(sum_rules=True), X)
    start = drawn(model)
    found, expected = (
        differentiate(model, each)(start.weights, model.constants(start))[1]()
        for each in (kind, "analytic")
    )
    np.testing.assert_allclose(found, expected, atol=tolerance * abs(expected).max())
