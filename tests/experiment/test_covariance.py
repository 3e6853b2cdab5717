from dataclasses import replace

import numpy as np
import pytest
from scipy import sparse

import pdffit
from helpers import dense_covariance, random_dataset
from pdffit.experiment.covariance import covariance_of
from pdffit.experiment.dataset import Dataset, ErrorSource
from pdffit.experiment.nnpdf import datasets as nnpdf

SOURCES = [ErrorSource(), ErrorSource(correlated=True), ErrorSource(True, True, "luminosity")]
A = Dataset(
    "a", np.array([1.0, 2.0]), np.array([[1, 0.5, 0.1], [2, -0.5, 0.2]]), SOURCES, np.arange(2)
)
B = Dataset("b", np.array([4.0]), np.array([[3, 1, 0.4]]), SOURCES, np.arange(1))
# By hand: only the named source links the two datasets.
MATRIX = np.array([[1.26, -0.23, 0.04], [-0.23, 4.29, 0.08], [0.04, 0.08, 10.16]])


@pytest.mark.parametrize("last", [None, [True, False]])
def test_chi2_is_that_of_the_full_matrix(last):
    d = np.array([0.3, -1.0, 2.0])
    assert covariance_of([A, B], last).chi2(d) == pytest.approx(d @ np.linalg.solve(MATRIX, d))


def test_noise_has_the_covariance_and_no_bias():
    covariance, rng = covariance_of([A, B]), np.random.default_rng(0)
    draws = np.array([covariance.noise(rng) for _ in range(20_000)])
    sigma = np.sqrt(np.diag(MATRIX))
    # Four standard errors of 20,000 draws.
    assert (abs(draws.mean(axis=0)) < 0.03 * sigma).all()
    assert (abs(np.cov(draws.T) - MATRIX) < 0.04 * np.outer(sigma, sigma)).all()


def test_t0_rescales_only_the_multiplicative_sources():
    np.testing.assert_allclose(B.centred_on(np.array([2.0])).shifts, [[3, 1, 0.2]])


def test_a_singular_matrix_names_its_dataset():
    flat = Dataset(
        "flat", np.ones(2), np.array([[0.1], [0.3]]), [ErrorSource(True, True)], np.arange(2)
    )
    with pytest.raises(pdffit.PdffitError, match="'flat' is not positive definite"):
        covariance_of([A, flat])


@pytest.mark.parametrize(
    ("name", "variant", "message"),
    [
        ("SLAC_NC_NOTFIXD_P_EM-F2", None, "Did you mean 'SLAC_NC_NOTFIXED_P_EM-F2'"),
        ("SLAC_NC_NOTFIXED_P_EM-F2", "legasy", "Did you mean 'legacy'"),
    ],
)
def test_unknown_nnpdf_names_get_a_suggestion(name, variant, message):
    with pytest.raises(pdffit.PdffitError, match=message):
        nnpdf.load_dataset(name, variant)


@pytest.mark.parametrize("last", [None, [True, False]])
def test_a_few_more_columns_act_as_the_dense_matrix_does(last):
    datasets, rng = [random_dataset("a", 1), random_dataset("b", 2)], np.random.default_rng(3)
    columns, values = rng.normal(size=(6, 4)), rng.normal(size=6)
    covariance = covariance_of(datasets, last).plus(columns)
    inverse, whitening = (
        np.linalg.inv(dense_covariance(datasets) + columns @ columns.T),
        covariance.whiten(np.eye(6)),
    )
    np.testing.assert_allclose(whitening.T @ whitening, inverse, atol=1e-12)
    np.testing.assert_allclose(covariance.nuisances(values), columns.T @ inverse @ values)
    assert last is None or not whitening[3:, :3].any()


def test_sources_that_each_act_on_one_of_many_datasets_stay_sparse():
    datasets = [random_dataset(str(n), n) for n in range(30)]
    datasets = [
        replace(d, sources=[s._replace(shared_as=None) for s in d.sources]) for d in datasets
    ]
    columns = sparse.block_diag(list(np.random.default_rng(0).normal(size=(30, 3, 2))), "csr")
    covariance, values = covariance_of(datasets), np.arange(90.0)
    whole = covariance.matrix() + (columns @ columns.T).toarray()
    assert sparse.issparse(covariance.whiten(sparse.csr_array(columns)))
    found = covariance.plus(sparse.csr_array(columns)).chi2(values)
    assert found == pytest.approx(values @ np.linalg.solve(whole, values))
