"""Leaving out an experiment, against the dense formulae of docs/tension.md."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import block_diag, eigh

from pdffit.experiment.covariance import covariance_of
from pdffit.experiment.dataset import Dataset, ErrorSource
from pdffit.likelihood.leave_out import LinearFit

SOURCES = [ErrorSource(), ErrorSource(True), ErrorSource(True, False, "shared")]


def dense(matrix, design, y, rows):
    """Return χ², the shares w, the pulls z, δu and the growth of P."""
    g = np.linalg.inv(matrix + design @ design.T)
    b, s = design.T @ g[:, rows], np.linalg.inv(g[np.ix_(rows, rows)])
    r = s @ (g @ y)[rows]
    noise, vectors = eigh(np.linalg.inv(np.linalg.inv(matrix)[np.ix_(rows, rows)]), s)
    return r @ np.linalg.solve(s, r), 1 - noise, vectors.T @ r, -b @ r, b @ s @ b.T


@given(st.integers(0, 999), st.sampled_from([1.0, 2.5]), st.sampled_from([3, 40]), st.booleans())
def test_the_fast_formulae_are_the_dense_ones(seed, tolerance, size, has_missing_orders):
    """Three experiments share a source. A fourth is uncorrelated, and longer than u may be."""
    rng, counts = np.random.default_rng(seed), [4, 5, 3, 2, 12]
    datasets = [
        Dataset(str(i), np.zeros(n), rng.uniform(0.3, 1, (n, 3)), SOURCES, np.arange(n))
        for i, n in enumerate(counts[:-1])
    ]
    datasets.append(Dataset("long", np.zeros(12), np.ones((12, 1)), SOURCES[:1], np.arange(12)))
    labels = np.repeat([0, 1, 0, 2, 3], counts)
    sources = rng.normal(size=(3, 26)) * [labels >= 0, labels == 1, labels == 3]
    sources = sources[: 3 * has_missing_orders]
    design, y = 3 * rng.normal(size=(26, size)), 5 * rng.normal(size=26)

    own = (np.diag(d.shifts[:, 0] ** 2) + d.shifts[:, 1:2] @ d.shifts[:, 1:2].T for d in datasets)
    shared = np.concatenate([*(d.shifts[:, 2] for d in datasets[:-1]), np.zeros(12)])
    matrix = tolerance**2 * (block_diag(*own) + np.outer(shared, shared) + sources.T @ sources)
    fit = LinearFit(covariance_of(datasets), sources, np.column_stack([design, y]), labels)
    whole = np.linalg.inv(np.eye(size) + design.T @ np.linalg.solve(matrix, design))
    np.testing.assert_allclose(fit.variances(np.eye(size), tolerance), np.diag(whole), rtol=1e-8)
    for label, found in enumerate(fit.leave_out(np.eye(size), tolerance)):
        chi2, w, z, shift, growth = dense(matrix, design, y, np.flatnonzero(labels == label))
        weights = found.shares * (1 - found.shares)
        assert found.chi2 == pytest.approx(chi2, rel=1e-8)
        assert weights.sum() == pytest.approx(w @ (1 - w), rel=1e-7)
        assert weights @ found.pulls**2 == pytest.approx((w * (1 - w)) @ z**2, rel=1e-7)
        np.testing.assert_allclose(found.shifts, shift, atol=1e-8)
        np.testing.assert_allclose(found.variances, np.diag(growth), atol=1e-8)
