"""How far the prior lets f vary, in the linear approximation."""

import functools
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from pdffit.card.settings import ModelCard
from pdffit.fitting.noise import Stream, generator
from pdffit.fitting.posterior.cost import USUAL, Whitened
from pdffit.model.functions import Model
from pdffit.model.prior import Prior
from pdffit.model.sum_rules import SumRules
from pdffit.numerics import Array

_DRAWS = 8


class Spread(NamedTuple):
    """The prior's Gaussian for f: its mean, and L, where L·Lᵀ is its covariance."""

    mean: Array
    root: Array


def prior_root(model: Model, seed: int, scale: float) -> Array:
    """Return L for the covariance of f, averaged over a few hidden layers and exponents."""
    factor, (free, _) = _spreads_at(model, seed, scale)
    return factor * free.root


def prior_given_sum_rules(model: Model, seed: int, scale: float) -> Spread:
    """Return the Gaussian of `prior_root`, conditioned on the sum rules."""
    factor, (_, bound) = _spreads_at(model, seed, scale)
    return Spread(bound.mean, factor * bound.root)


def _spreads_at(model: Model, seed: int, scale: float) -> tuple[float, tuple[Spread, Spread]]:
    """For a linear form, L is proportional to the scale, so all rounds of a fit share one."""
    drawn_at = 1.0 if model.form.is_linear else scale
    return scale / drawn_at, _spreads(model.card.model_dump_json(), tuple(model.x), seed, drawn_at)


@functools.lru_cache(maxsize=1)
def _spreads(
    card_json: str, x: tuple[float, ...], seed: int, scale: float
) -> tuple[Spread, Spread]:
    card = ModelCard.model_validate_json(card_json)
    model, prior = Model(card, np.array(x), normalised=False), Prior(card, scale)
    size, count = len(card.flavours) * len(x), model.n_sum_rules
    covariance, with_sums = np.zeros((size, size)), np.zeros((count + size, count))
    for number in range(_DRAWS):
        streams = (generator(seed, each, 0, number) for each in (Stream.START, Stream.EXPONENTS))
        whitened = Whitened(model, prior, prior.draw(*streams), None, USUAL)
        slopes = whitened.jacobian(np.zeros(prior.widths.size), np.eye(size))
        covariance += slopes[count:] @ slopes[count:].T / _DRAWS
        with_sums += slopes @ slopes[:count].T / _DRAWS
    gain = with_sums[count:] @ np.linalg.pinv(with_sums[:count], hermitian=True)
    targets = USUAL.sum_rule_weight * SumRules(card.flavours).targets[:count]
    bound = Spread(gain @ targets, _root(covariance - gain @ with_sums[count:].T))
    return Spread(np.zeros(size), _root(covariance)), bound


def _root(covariance: Array) -> Array:
    variances, directions = eigh(covariance)
    return directions * np.sqrt(variances.clip(min=0))
