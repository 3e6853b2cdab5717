"""How far the prior lets f vary. This decides which combinations of the data are worth a row."""

import functools

import numpy as np
from scipy.linalg import eigh

from pdffit.card.settings import ModelCard
from pdffit.fitting.posterior.cost import USUAL, Whitened
from pdffit.fitting.streams import Stream, generator
from pdffit.model.functions import Model
from pdffit.model.prior import Prior
from pdffit.numerics import Array

_DRAWS = 8


def prior_root(model: Model, seed: int, scale: float) -> Array:
    """Return L, where L·Lᵀ is the covariance of f, averaged over a few hidden layers.

    For a linear form it is proportional to the scale, so all rounds of a fit share one.
    """
    drawn_at = 1.0 if model.form.is_linear else scale
    return scale / drawn_at * _root(model.card.model_dump_json(), tuple(model.x), seed, drawn_at)


@functools.lru_cache(maxsize=1)
def _root(card_json: str, x: tuple[float, ...], seed: int, scale: float) -> Array:
    card = ModelCard.model_validate_json(card_json)
    model, prior = Model(card, np.array(x), normalised=False), Prior(card, scale)
    size = len(card.flavours) * len(x)
    covariance = np.zeros((size, size))
    for number in range(_DRAWS):
        streams = (generator(seed, each, 0, number) for each in (Stream.START, Stream.EXPONENTS))
        whitened = Whitened(model, prior, prior.draw(*streams), None, USUAL)
        slopes = whitened.jacobian(np.zeros(prior.widths.size), np.eye(size))[-size:]
        covariance += slopes @ slopes.T / _DRAWS
    variances, directions = eigh(covariance)
    return directions * np.sqrt(variances.clip(min=0))
