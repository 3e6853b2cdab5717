"""The paper's form: one network of x and ln x, with an output for each flavour."""

from itertools import pairwise
from typing import Any

import numpy as np

from pdffit.card.settings import ModelCard
from pdffit.model.forms.interface import Form
from pdffit.network import FeedForward, count_parameters
from pdffit.numerics import Array

SLOPES = np.array([4.0, 0.8])
"""The typical slopes of a node of the first layer, in x and in ln x."""
_BIAS = 3.0
_LOWEST_STEP = 1e-7
_FREEDOM = 300.0
"""The parameters of a hidden layer of n nodes may move by this over n², times their typical size.
Many random nodes span all smooth functions without moving, but a few have to adapt."""
_MOST_FREEDOM = 3.0
_SATURATING = 3.0
"""The highest scale for an activated output, which a wider prior would only saturate."""
_KINKED = 8
"""Across the kinks of a relu, a quadrature's error falls only as the square of its points. With the
usual number, the sum rules would be off by up to 0.006."""


class NetworkForm(Form):
    """The amplitudes are the output layer. `pdffit.network` has the passes and the derivatives."""

    def __init__(self, card: ModelCard) -> None:
        self._card, sizes = card, card.architecture
        self._layers = FeedForward(sizes, card.activation, card.output)
        self.n_parameters = self._layers.n_parameters
        self.amplitudes = slice(count_parameters(sizes[:-1]), self.n_parameters)
        self.is_linear = card.output == "linear"
        self.refinement = _KINKED if card.activation == "relu" else 1
        if card.output == "activated":
            self.highest_scale = _SATURATING

    def inputs(self, x: Array) -> Array:
        return np.array([x, np.log(x)])

    def forward(self, weights: Any, inputs: Array, xp: Any, compiled: bool) -> tuple[Any, Any]:
        return self._layers.forward(weights, inputs, xp, compiled)

    def backward(self, weights: Array, trace: Any, spare_rows: int = 0) -> Array:
        return self._layers.backward(weights, trace, spare_rows)

    def contract(self, weights: Array, trace: Any, points: Any, matrix: Array, out: Array) -> None:
        self._layers.contract(weights, trace.at(points), matrix, out)

    def draw(self, generator: np.random.Generator) -> Array:
        card = self._card
        weights = generator.uniform(-1.0, 1.0, self.n_parameters) * _bounds(card)
        if card.start == "spread" and card.hidden:
            weights[: 3 * card.hidden[0]] = _steps(card.hidden[0], generator)
        return weights

    def widths(self, scale: float) -> Array:
        sizes = self._card.architecture
        shares = [
            np.full((fan_in + 1) * width, min(_FREEDOM / width**2, _MOST_FREEDOM))
            for fan_in, width in pairwise(sizes)
        ]
        widths = _typical_sizes(self._card) * np.concatenate(shares)
        widths[self.amplitudes] = scale / sizes[-2] ** 0.5
        return widths

    def start(self, centre: Array, scale: float) -> Array:
        """A squared output starts flat, because a false zero is hard to undo."""
        weights = centre.copy()
        if self._card.output == "squared":
            weights[self.amplitudes] = 0.0
            weights[-len(self._card.flavours) :] = scale
        return weights

    def stiffness(self, spare_rows: int) -> Array:
        return self._layers.stiffness(spare_rows)


def _typical_sizes(card: ModelCard) -> Array:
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
