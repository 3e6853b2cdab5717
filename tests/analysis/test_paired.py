"""What counts as a significant change, on Gaussian replicas with a known one."""

import numpy as np
import pytest

from helpers import random_dataset
from pdffit.analysis.paired import chi2_change, is_significant, log_error_ratio, shift_of_mean
from pdffit.experiment.covariance import covariance_of


def pairs(rng, count, ratio=1.0):
    """Return paired replicas of 300 quantities, of which about 30 are independent."""
    mixing = np.exp(-(np.subtract.outer(np.arange(30), np.arange(300) / 10) ** 2))
    before, other = rng.normal(size=(2, count, 30)) @ mixing
    return before, ratio * (0.96 * before + 0.28 * other)


@pytest.mark.parametrize("estimate", [log_error_ratio, shift_of_mean])
@pytest.mark.parametrize("count", [3, 5, 20, 100])
def test_noise_seldom_passes_for_a_change_anywhere(estimate, count):
    rng = np.random.default_rng(0)
    alarms = [is_significant(estimate(*pairs(rng, count))).any() for _ in range(400)]
    assert np.mean(alarms) <= 0.05


def test_twenty_replicas_show_that_an_error_has_halved():
    rng = np.random.default_rng(0)
    assert is_significant(log_error_ratio(*pairs(rng, 20, 0.5))).mean() > 0.9


def test_the_error_of_a_change_of_chi2_is_its_scatter():
    rng, dataset = np.random.default_rng(0), random_dataset("a", 1)
    draws = ([each[:, ::100] for each in pairs(rng, 50)] for _ in range(500))
    found = [chi2_change(covariance_of([dataset]), np.full(3, 5.0), *draw) for draw in draws]
    assert np.std([f.value for f in found]) == pytest.approx(
        np.mean([f.noise for f in found]), rel=0.1
    )
