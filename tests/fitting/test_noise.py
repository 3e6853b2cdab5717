"""Noise that is drawn by name has the data's covariance, and pairs the replicas of two cards."""

import numpy as np
import pytest
from scipy.special import ndtri
from scipy.stats import kstest

from helpers import dense_covariance, random_dataset
from pdffit.fitting.noise import NamedNoise, keys_of, unit_normals

KEYS = np.random.default_rng(0).integers(0, 2**64, 20_000, dtype=np.uint64)


def test_it_has_the_covariance_of_the_data():
    datasets = [random_dataset("a", 1), random_dataset("b", 2, has_matrix=True)]
    draws = np.array([*map(NamedNoise(datasets).draw, KEYS)])
    white = np.linalg.solve(np.linalg.cholesky(dense_covariance(datasets)), draws.T)
    # Each of these 42 numbers has an error of 0.01 at most.
    np.testing.assert_allclose(np.cov(white), np.eye(6), atol=0.04)
    np.testing.assert_allclose(white.mean(axis=1), 0, atol=0.03)


def test_one_replicas_draws_are_gaussian():
    assert kstest(unit_normals(KEYS[0], keys_of(range(20_000))), "norm").pvalue > 0.001


def test_a_point_keeps_its_noise_whatever_else_the_card_has():
    a, b, key = random_dataset("a", 1), random_dataset("b", 2, has_matrix=True), KEYS[0]
    alone = NamedNoise([a]).draw(key)
    np.testing.assert_array_equal(NamedNoise([b, a]).draw(key)[3:], alone)
    np.testing.assert_allclose(NamedNoise([a.select(np.array([2]))]).draw(key), alone[2:])


def test_the_draws_never_change():
    """Stored fits are extended with them. The number is SplitMix64's first, from the seed 0."""
    found = unit_normals(np.uint64(0), np.array([0x9E3779B97F4A7C15], dtype=np.uint64))
    assert found == pytest.approx(ndtri(0xE220A8397B1DCDAF / 2**64), rel=1e-12)
