"""Closure-test estimators. m is an ensemble's mean, f the truth, g a replica, C the covariance."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pdffit.experiment.covariance import Covariance
from pdffit.numerics import Array

_BOOTSTRAPS = 1000


class FitScore(NamedTuple):
    """The estimators of the ensemble that was fitted to one level-1 dataset."""

    bias: float
    """(m − f)ᵀC⁻¹(m − f) per point."""
    variance: float
    """⟨(g − m)ᵀC⁻¹(g − m)⟩ per point."""
    pulls: Array
    """(m − f)/σ(g), along each eigendirection of C."""


class Scorer:
    def __init__(self, covariance: Covariance, truth: Array) -> None:
        self._covariance, self._truth = covariance, truth
        self._eigenbasis = list(covariance.eigenbasis())

    def __call__(self, predictions: Array) -> FitScore:
        """`predictions` is (replicas, points).

        With n replicas, the spread around their own mean is too small by (n − 1)/n, and that mean
        strays by variance/n, which is no bias.
        """
        count, mean = len(predictions), predictions.mean(axis=0)
        variance = self._covariance.chi2((predictions - mean).T).sum() / (count - 1)
        bias = self._covariance.chi2(mean - self._truth) - variance / count
        errors = predictions - self._truth
        rotated = [
            errors[:, rows] if v is None else errors[:, rows] @ v for rows, v in self._eigenbasis
        ]
        return FitScore(float(bias) / mean.size, variance / mean.size, pulls(np.hstack(rotated)))


def pulls(errors: Array) -> Array:
    """(m − f)/σ(g), from g − f with the replicas on the first axis."""
    with np.errstate(all="ignore"):
        return errors.mean(axis=0) / errors.std(axis=0, ddof=1)


def estimate(scores: Sequence[FitScore], generator: np.random.Generator) -> dict[str, float]:
    """The estimators over all fits, each followed by its bootstrap error."""
    table = np.array([(s.bias, s.variance, np.mean(abs(s.pulls) < 1)) for s in scores])
    statistics: dict[str, Callable[[Array], Array]] = {
        "bias": lambda means: means[..., 0],
        "variance": lambda means: means[..., 1],
        "bias_variance_ratio": lambda means: np.sqrt(np.maximum(means[..., 0], 0) / means[..., 1]),
        "coverage": lambda means: means[..., 2],
    }
    means = resampled_means(table, generator)
    found = {}
    for name, statistic in statistics.items():
        found[name] = float(statistic(table.mean(axis=0)))
        found[f"{name}_error"] = float(statistic(means).std(ddof=1))
    return found


def resampled_means(values: Array, generator: np.random.Generator) -> Array:
    """The mean over the fits, on the first axis, for many bootstrap samples of them.

    Each fit has its own data and its own replicas, so drawing whole fits covers both.
    """
    count = len(values)
    draws = generator.multinomial(count, np.full(count, 1 / count), _BOOTSTRAPS)
    return np.tensordot(draws / count, values, axes=1)
