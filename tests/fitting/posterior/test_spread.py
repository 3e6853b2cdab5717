import numpy as np
import pytest

from pdffit.card.loading import load_card
from pdffit.card.resolve import resolved
from pdffit.fitting.noise import Stream, generator
from pdffit.fitting.posterior.spread import prior_root
from pdffit.model.functions import Model
from pdffit.model.prior import Prior


@pytest.mark.parametrize("output", ["linear", "squared"])
def test_the_priors_covariance_is_that_of_finite_differences_at_every_scale(output):
    """The expected matrix is made anew at each scale, so it does not assume any proportionality."""
    card = resolved(load_card("dis")).model.model_copy(update={"hidden": [3], "output": output})
    model = Model(card, np.array([0.01, 0.1, 0.5]), normalised=False)
    size = 3 * len(card.flavours)
    for scale in (2.0, 30.0):
        prior, slopes = Prior(card, scale), []
        for number in range(8):
            draw = prior.draw(
                *(generator(5, s, 0, number) for s in (Stream.START, Stream.EXPONENTS))
            )
            origin, constants = model.parameters(draw), model.constants(draw)
            for step in np.diag(1e-6 * prior.widths):
                up, down = (model.forward(origin + s, constants, np)[0] for s in (step, -step))
                slopes.append((up - down)[:size] / 2e-6)
        root, expected = prior_root(model, 5, scale), np.transpose(slopes) @ np.array(slopes) / 8
        np.testing.assert_allclose(root @ root.T, expected, atol=1e-7 * expected.max())
