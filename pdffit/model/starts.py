"""Where a replica's parameters start."""

from itertools import pairwise

import numpy as np

from pdffit.card.settings import Exponents, ModelCard
from pdffit.network import count_parameters
from pdffit.numerics import Array

SLOPES = np.array([4.0, 0.8])
"""These are the typical slopes of a node of the first layer, in x and in ln x."""
_BIAS = 3.0
_LOWEST_STEP = 1e-7


def draw_exponents(card: ModelCard, generator: np.random.Generator) -> Array:
    """Draw the rows α and β, with a column for each flavour."""
    ranges = [card.exponents.get(name, Exponents()) for name in card.flavours]
    low, high = np.array([[each.alpha, each.beta] for each in ranges]).T
    return generator.uniform(low, high, (2, len(ranges)))


def draw_weights(card: ModelCard, generator: np.random.Generator) -> Array:
    weights = generator.uniform(-1.0, 1.0, count_parameters(card.architecture)) * _bounds(card)
    if card.start == "spread" and card.hidden:
        weights[: 3 * card.hidden[0]] = _steps(card.hidden[0], generator)
    return weights


def typical_sizes(card: ModelCard) -> Array:
    """Return the approximate standard deviation of each parameter's start."""
    sizes = _bounds(card) / 3**0.5
    if card.start == "spread" and card.hidden:
        sizes[: 3 * card.hidden[0]] *= 3**0.5
    return sizes


def _bounds(card: ModelCard) -> Array:
    if card.start == "uniform":
        return np.ones(count_parameters(card.architecture))
    # Glorot's bounds keep deep layers from saturating. Those of the first layer, for x, ln x and
    # the bias, spread the steps of its nodes over the whole range of x, large x included.
    width, layers = card.architecture[1], pairwise(card.architecture[1:])
    deep = [np.full((m + 1) * n, (6 / (m + n)) ** 0.5) for m, n in layers]
    return np.concatenate([np.tile(SLOPES, width), np.full(width, _BIAS), *deep])


def _steps(width: int, generator: np.random.Generator) -> Array:
    """Draw a first layer in which each node has the input g·[a(x − c) + b·ln(x/c)], a step at c.

    g is a unit Gaussian. c is uniform in x for every other node, and in ln x for the rest.
    """
    shares = 1 - generator.uniform(size=width)
    centres = np.where(np.arange(width) % 2, _LOWEST_STEP**shares, shares)
    weights = generator.standard_normal((width, 1)) * SLOPES
    biases = -(weights * np.column_stack([centres, np.log(centres)])).sum(axis=1)
    return np.append(weights, biases)
