"""The prior on a form's weights."""

import numpy as np
import pytest

from pdffit.card.settings import ModelCard
from pdffit.model.prior import Prior


@pytest.mark.parametrize("start", ["uniform", "scaled", "spread"])
def test_the_prior_is_as_wide_as_the_starts(start):
    """The output layer starts as a draw from its prior. The rest may move by a share of theirs."""
    prior, rng = (
        Prior(ModelCard(flavours=["Sigma", "g", "V", "T3"], hidden=[100, 20], start=start), 6.0),
        np.random.default_rng(0),
    )
    sizes = np.sqrt(np.mean([prior.draw(rng, rng).weights ** 2 for _ in range(2000)], axis=0))
    shares = prior.widths / sizes
    np.testing.assert_allclose(shares[prior.amplitudes], 1, rtol=0.07)
    np.testing.assert_allclose(prior.widths[prior.amplitudes], 6 / 20**0.5)
    np.testing.assert_allclose(shares[:200], 0.03, rtol=0.07)
    np.testing.assert_allclose(shares[300 : prior.amplitudes.start], 0.75, rtol=0.07)
