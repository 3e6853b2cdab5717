"""The prior on the parameters, which has two levels. docs/method.md gives the reasons.

Each replica draws its hidden layers and exponents as any start does, and may move them a little.
Its output layer is drawn from a Gaussian about zero, and may move by that Gaussian's own width.
"""

from itertools import pairwise

import numpy as np

from pdffit.card.settings import ModelCard
from pdffit.model.functions import Function
from pdffit.model.starts import draw_exponents, draw_weights, typical_sizes
from pdffit.network import count_parameters
from pdffit.numerics import Array

_FREEDOM = 300.0
"""The parameters of a hidden layer of n nodes may move by this over n², times their typical size.
Many random nodes span all smooth functions without moving, but a few have to adapt."""
_MOST_FREEDOM = 3.0
_EXPONENT_WIDTHS = (0.1, 0.5)


class NetworkPrior:
    """An output weight has σ = `scale`/√(fan in), so that N has about the size `scale`."""

    def __init__(self, card: ModelCard, scale: float) -> None:
        self._card, self.scale = card, scale
        sizes = card.architecture
        self.output = slice(count_parameters(sizes[:-1]), count_parameters(sizes))
        shares = [
            np.full((fan_in + 1) * width, min(_FREEDOM / width**2, _MOST_FREEDOM))
            for fan_in, width in pairwise(sizes)
        ]
        exponents = np.repeat(_EXPONENT_WIDTHS, len(card.flavours) * card.fit_exponents)
        self.widths: Array = np.append(typical_sizes(card) * np.concatenate(shares), exponents)
        self.widths[self.output] = scale / sizes[-2] ** 0.5

    def draw(self, weights: np.random.Generator, exponents: np.random.Generator) -> Function:
        start, spread = draw_weights(self._card, weights), self.widths[self.output]
        start[self.output] = spread * weights.standard_normal(spread.size)
        powers = draw_exponents(self._card, exponents)
        return Function(start, powers, np.ones(len(self._card.flavours)))

    def mean(self, draw: Function) -> Function:
        """Return the prior's mean, given the hidden layers of `draw`."""
        weights = draw.weights.copy()
        weights[self.output] = 0.0
        return draw._replace(weights=weights)
