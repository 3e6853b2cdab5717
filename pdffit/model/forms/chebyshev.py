"""A sum of Chebyshev polynomials for each flavour, as MSHT has it."""

import math
from typing import Any

import numpy as np
from numpy.polynomial.chebyshev import chebvander

from pdffit.card.settings import ModelCard
from pdffit.model.forms.interface import Form
from pdffit.numerics import Array


class ChebyshevForm(Form):
    """N(x) = Σ aₖ·Tₖ(1 − 2√x), for k from 1 to `terms`. The weights are a, flavour by flavour."""

    def __init__(self, card: ModelCard) -> None:
        self._terms, self._count = card.terms, len(card.flavours)
        self.n_parameters = self._terms * self._count
        self.refinement = math.ceil(self._terms / 25)
        self.amplitudes = slice(0, self.n_parameters)

    def inputs(self, x: Array) -> Array:
        return np.ascontiguousarray(chebvander(1 - 2 * np.sqrt(x), self._terms).T[1:])

    def forward(self, weights: Any, inputs: Array, xp: Any, compiled: bool) -> tuple[Any, Any]:
        return weights[self.amplitudes].reshape(self._count, -1) @ inputs, inputs

    def backward(self, weights: Array, trace: Any, spare_rows: int = 0) -> Array:
        jacobian = np.zeros((self.n_parameters + spare_rows, self._count, trace.shape[1]))
        for flavour in range(self._count):
            jacobian[flavour * self._terms :][: self._terms, flavour] = trace
        return jacobian

    def draw(self, generator: np.random.Generator) -> Array:
        return generator.uniform(-1.0, 1.0, self.n_parameters) / self._terms

    def widths(self, scale: float) -> Array:
        return np.full(self.n_parameters, scale / self._terms**0.5)
