"""Data that are shifted by their fitted systematics."""

import numpy as np
import pytest
from scipy.linalg import block_diag

from pdffit.analysis.shifts import shifted_data
from pdffit.experiment.dataset import Dataset, ErrorSource


def test_shifted_data_are_those_of_the_best_nuisance_parameters():
    """By least squares in the nuisance parameters themselves, one of which two datasets share."""
    rng, sources = (
        np.random.default_rng(0),
        [ErrorSource(), ErrorSource(True), ErrorSource(True, False, "both")],
    )
    datasets = [
        Dataset(n, rng.normal(size=4), rng.uniform(0.1, 1, (4, 3)), sources, np.arange(4))
        for n in "ab"
    ]
    theory, data = rng.normal(size=8), np.concatenate([each.values for each in datasets])
    alone, _, shared = np.vstack([each.shifts for each in datasets]).T
    effects = np.column_stack([block_diag(*(each.shifts[:, 1:2] for each in datasets)), shared])
    rows, target = (
        np.vstack([effects / alone[:, None], np.eye(3)]),
        np.append((data - theory) / alone, [0] * 3),
    )
    expected = data - effects @ np.linalg.lstsq(rows, target)[0]
    found = shifted_data(datasets, theory)
    np.testing.assert_allclose(np.concatenate([each.values for each in found]), expected)
    np.testing.assert_allclose(np.concatenate([each.sigma for each in found]), alone)


def test_correlated_statistical_errors_stay_in_the_bars_as_a_matrix_does():
    rng = np.random.default_rng(1)
    values, shifts, points = rng.normal(size=4), rng.uniform(0.1, 1, (4, 5)), np.arange(4)
    sources = [*[ErrorSource(True, statistical=True)] * 4, ErrorSource(True)]
    matrix = shifts[:, :4] @ shifts[:, :4].T
    (found,) = shifted_data([Dataset("a", values, shifts, sources, points)], np.zeros(4))
    (expected,) = shifted_data(
        [Dataset("a", values, shifts[:, 4:], sources[4:], points, {}, matrix)], np.zeros(4)
    )
    assert found.is_shifted and found.penalty == pytest.approx(expected.penalty)
    np.testing.assert_allclose(found[:2], expected[:2])
