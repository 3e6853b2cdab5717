"""The prior on the parameters, which has two levels. docs/method.md gives the reasons.

Each replica draws its exponents and any hidden layers as a start does, and may move them a little.
Its amplitudes are drawn from a Gaussian about zero, and may move by that Gaussian's own width.
"""

import numpy as np

from pdffit.card.settings import ModelCard
from pdffit.model.forms import form_of
from pdffit.model.functions import FittedPDF, draw_exponents
from pdffit.numerics import Array

_EXPONENT_WIDTHS = (0.1, 0.5)


class Prior:
    def __init__(self, card: ModelCard, scale: float) -> None:
        self._card, self._form, self.scale = card, form_of(card), scale
        self.amplitudes = self._form.amplitudes
        exponents = np.repeat(_EXPONENT_WIDTHS, len(card.flavours) * card.fit_exponents)
        self.widths: Array = np.append(self._form.widths(scale), exponents)

    def draw(self, weights: np.random.Generator, exponents: np.random.Generator) -> FittedPDF:
        start, spread = self._form.draw(weights), self.widths[self.amplitudes]
        start[self.amplitudes] = spread * weights.standard_normal(spread.size)
        powers = draw_exponents(self._card, exponents)
        return FittedPDF(start, powers, np.ones(len(self._card.flavours)))

    def mean(self, draw: FittedPDF) -> FittedPDF:
        """Return the prior's mean, given all of `draw` but its amplitudes."""
        weights = draw.weights.copy()
        weights[self.amplitudes] = 0.0
        return draw._replace(weights=weights)
