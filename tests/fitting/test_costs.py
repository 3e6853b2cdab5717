"""The whole chain from parameters to χ², against JAX and finite differences."""

from dataclasses import replace

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import sparse

from helpers import LesHouches, random_table
from pdffit.card.settings import MinimiserCard, ModelCard
from pdffit.experiment.dataset import Dataset, ErrorSource
from pdffit.fitting.least_squares.replicas import LeastSquaresFitter
from pdffit.fitting.objective import Objective
from pdffit.fitting.posterior.cost import PosteriorCost
from pdffit.fitting.posterior.replicas import PosteriorFitter
from pdffit.fitting.problem import Problem, Settings
from pdffit.fitting.records import Task
from pdffit.fk.observables import combine
from pdffit.likelihood.predictions import predictor_of
from pdffit.pdf.flavours import embedding

FLAVOURS = ["Sigma", "g", "V", "T3"]


def card(**keys):
    exponents = {name: {"alpha": [0.3, 0.6], "beta": [0.5, 3]} for name in FLAVOURS}
    return ModelCard(**{"flavours": FLAVOURS, "hidden": [3, 2], "exponents": exponents} | keys)


class Mixture:
    """Linear, hadronic and compound data, and a plain, uncompressed χ² of them for JAX."""

    def __init__(self, minimiser):
        one = [random_table(seed) for seed in range(3)]
        two = [random_table(seed, hadrons=2, nodes=3) for seed in range(3, 6)]
        self.tables, signs = one + two, sparse.diags_array([1, -1, -1e-3, 1])
        observables = [
            combine("ratio", one[1:]),
            combine("join", one[:1]),
            combine("join", two[:1]),
            combine("asymmetry", two[1:]),
            combine("normalised", two[1:2]),
        ]
        positive = random_table(6, bins=4)
        self.positive = replace(positive, weights=sparse.csr_array(signs @ positive.weights))
        rng, sources = np.random.default_rng(0), [ErrorSource(), ErrorSource(True, False, "shared")]
        datasets = [
            Dataset(
                str(i), rng.normal(size=3), rng.uniform(0.1, 0.2, (3, 2)), sources, np.arange(3)
            )
            for i in range(5)
        ]
        model = card(sum_rules=True, fit_exponents=True, activation="tanh")
        self.predictor = predictor_of(observables, [self.positive], FLAVOURS)
        self.data = np.concatenate([dataset.values for dataset in datasets])
        settings = Settings(1, False, model, MinimiserCard(**minimiser), [3.0])
        self.problem = Problem(settings, self.predictor, datasets, self.data, [True] * 5)
        shifts = np.vstack([dataset.shifts for dataset in datasets])
        self.order = order = np.r_[3:6, 0:3, 6:15]  # Linear data come first in the factorisation.
        covariance = np.diag(shifts[:, 0] ** 2) + np.outer(shifts[:, 1], shifts[:, 1])
        self.whitening = np.linalg.inv(np.linalg.cholesky(covariance[np.ix_(order, order)]))

    def contract(self, table, f):
        xf = (embedding(FLAVOURS) @ f[:, np.searchsorted(self.predictor.x, table.x)]).ravel()
        return table.weights.toarray() @ (xf if table.hadrons == 1 else jnp.outer(xf, xf).ravel())

    def rows(self, model, parameters):
        """The whitened residuals, the sums' excess, and the penalty's argument."""
        values = model.forward(parameters, None, jnp)[0]
        f = values[:-4].reshape(4, -1)
        a, b, c, d, e, g = (self.contract(table, f) for table in self.tables)
        theory = jnp.concatenate([b / c, a, d, (e - g) / (e + g), e / e.sum()])
        typical = np.tile((1 - self.predictor.x) ** 3, (4, 1))
        z = 3**0.5 * self.contract(self.positive, f) / abs(self.contract(self.positive, typical))
        return self.whitening @ (theory - self.data)[self.order], values[-4:], z


@pytest.mark.parametrize("fraction", [1.0, 0.7])
def test_chi2_gradient_and_curvature_match_jax(fraction):
    mixture, task = Mixture({"training_fraction": fraction}), Task(1)
    fitter = LeastSquaresFitter(mixture.problem)
    start, training = fitter.start(task), fitter.training(task)
    objective, stopping = fitter.cost(start, mixture.data, training)
    parameters, trained = 1.05 * fitter.model.parameters(start), training[mixture.order]

    def residuals(parameters):
        white, sums, z = mixture.rows(fitter.model, parameters)
        penalty = jnp.where(z < -1, z, jnp.where(z < 1, -((1 - z) ** 2) / 4, 0))
        return jnp.concatenate([white[trained], 100 * sums, penalty]), white[~trained]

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


def test_the_public_objective_matches_jax():
    mixture = Mixture({})
    fitter = LeastSquaresFitter(mixture.problem)
    objective = Objective(mixture.problem, fitter.start(Task(1)), mixture.data, embedding(FLAVOURS))
    theta = 1.05 * objective.start

    def white(theta):
        return mixture.rows(fitter.model, theta)[0][np.argsort(mixture.order)]

    with jax.enable_x64(True):
        residuals, jacobian = np.array(white(theta)), np.array(jax.jit(jax.jacfwd(white))(theta))
    assert objective.chi2(theta) == pytest.approx(residuals @ residuals, rel=1e-10)
    for ours, theirs in (
        (objective.residuals(theta), residuals),
        (objective.jacobian(theta), jacobian),
        (objective.gradient(theta), 2 * residuals @ jacobian),
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-10 * abs(theirs).max())


@pytest.mark.parametrize("tolerance", [0.1, 1e6], ids=["usual", "all rows but one dropped"])
def test_under_the_prior_the_cost_and_its_gradient_are_exact_far_from_the_centre(tolerance):
    mixture = Mixture({"prior": 2.0, "tolerance": tolerance})
    centre = mixture.predictor.fitted_part(LesHouches(), mixture.predictor.x).ravel()
    fitter = PosteriorFitter(mixture.problem, centre, {0: 2.0})
    network = fitter.whitened(Task(1), 2.0)
    u = np.random.default_rng(0).normal(size=network.origin.size) / 10

    def plain(u):
        white, sums, z = mixture.rows(fitter.model, network.parameters(u))
        return white @ white + 4e8 * sums @ sums + (jnp.minimum(z, 0) ** 2).sum()

    with jax.enable_x64(True):
        expected, gradient = map(np.array, jax.jit(jax.value_and_grad(plain))(u))
    found = PosteriorCost(network, fitter.reduction, mixture.data).exact(u)
    is_bound = np.arange(found.values.size) >= found.values.size - found.n_bounds
    residuals = np.where(is_bound, np.minimum(found.values, 0), found.values)
    assert residuals[is_bound].any() and (fitter.reduction.n_rows == 1) == (tolerance > 1)
    assert residuals @ residuals + found.constant == pytest.approx(expected, rel=1e-12)
    np.testing.assert_allclose(
        2 * residuals @ found.jacobian(u), gradient, atol=1e-11 * abs(gradient).max()
    )
