"""Noise that is drawn by name has the data's covariance, and pairs the replicas of two cards."""

import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import kstest

from pdffit.experiment.covariance import covariance_of
from pdffit.experiment.dataset import Dataset, ErrorSource
from pdffit.fitting.noise import NamedNoise, keys_of, unit_normals

SOURCES = [ErrorSource(), ErrorSource(True), ErrorSource(), ErrorSource(True, False, "lumi")]
KEYS = np.random.default_rng(0).integers(0, 2**64, 20_000, dtype=np.uint64)


def dataset(name, seed, has_matrix=False):
    rng = np.random.default_rng(seed)
    root = rng.normal(size=(3, 3))
    matrix = root @ root.T if has_matrix else None
    return Dataset(name, np.zeros(3), rng.normal(size=(3, 4)), SOURCES, np.arange(3), matrix=matrix)


def dense(datasets):
    """The covariance matrix, written out."""
    shifts = np.vstack([each.shifts for each in datasets])
    matrix = np.diag(shifts[:, 0] ** 2 + shifts[:, 2] ** 2) + np.outer(shifts[:, 3], shifts[:, 3])
    for index, each in enumerate(datasets):
        own = np.outer(each.shifts[:, 1], each.shifts[:, 1])
        block = np.s_[3 * index : 3 * index + 3]
        matrix[block, block] += own if each.matrix is None else own + each.matrix
    return matrix


def test_it_has_the_covariance_of_the_data():
    datasets = [dataset("a", 1), dataset("b", 2, has_matrix=True)]
    draws = np.array([*map(NamedNoise(datasets).draw, KEYS)])
    white = np.linalg.solve(np.linalg.cholesky(dense(datasets)), draws.T)
    # Each of these 42 numbers has an error of 0.01 at most.
    np.testing.assert_allclose(np.cov(white), np.eye(6), atol=0.04)
    np.testing.assert_allclose(white.mean(axis=1), 0, atol=0.03)


def test_one_replicas_draws_are_gaussian():
    assert kstest(unit_normals(KEYS[0], keys_of(range(20_000))), "norm").pvalue > 0.001


def test_a_point_keeps_its_noise_whatever_else_the_card_has():
    a, b, key = dataset("a", 1), dataset("b", 2, has_matrix=True), KEYS[0]
    alone = NamedNoise([a]).draw(key)
    np.testing.assert_array_equal(NamedNoise([b, a]).draw(key)[3:], alone)
    np.testing.assert_allclose(NamedNoise([a.select(np.array([2]))]).draw(key), alone[2:])


def test_the_draws_never_change():
    """Stored fits are extended with them. The number is SplitMix64's first, from the seed 0."""
    found = unit_normals(np.uint64(0), np.array([0x9E3779B97F4A7C15], dtype=np.uint64))
    assert found == pytest.approx(ndtri(0xE220A8397B1DCDAF / 2**64), rel=1e-12)


@pytest.mark.parametrize("last", [None, [True, False]])
def test_a_few_more_columns_act_as_the_dense_matrix_does(last):
    datasets, rng = [dataset("a", 1), dataset("b", 2)], np.random.default_rng(3)
    columns, values = rng.normal(size=(6, 4)), rng.normal(size=6)
    covariance = covariance_of(datasets, last).plus(columns)
    inverse, whitening = (
        np.linalg.inv(dense(datasets) + columns @ columns.T),
        covariance.whiten(np.eye(6)),
    )
    np.testing.assert_allclose(whitening.T @ whitening, inverse, atol=1e-12)
    np.testing.assert_allclose(covariance.nuisances(values), columns.T @ inverse @ values)
    assert last is None or not whitening[3:, :3].any()
