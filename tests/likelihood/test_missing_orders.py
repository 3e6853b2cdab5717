"""The covariance of missing higher orders."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from pdffit.likelihood.missing_orders import seven_point_sources


@given(st.integers(0, 999))
def test_the_sources_give_the_published_seven_point_matrix(seed):
    """The formulae, for one process and for two, are those of arXiv:1906.10698."""
    rng = np.random.default_rng(seed)
    deltas, classes = rng.normal(size=(6, 7)), rng.choice(["a", "b", "c"], 7)
    up0, down0, oup, odown, upup, downdown = deltas
    same = sum(np.outer(delta, delta) for delta in deltas) / 3
    different = (
        2 * np.outer(up0, up0)
        + 2 * np.outer(down0, down0)
        + np.outer(oup + odown, oup + odown)
        + np.outer(upup + downdown, upup + downdown)
    ) / 6
    sources = seven_point_sources(deltas, classes).shifts.toarray()
    expected = np.where(classes[:, None] == classes, same, different)
    np.testing.assert_allclose(sources.T @ sources, expected, atol=1e-13)
