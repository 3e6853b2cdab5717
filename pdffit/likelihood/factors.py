"""A user's own theory parameter θ.

Its factors K change a prediction t by t·(K − 1)·(θ − value)/step.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pdffit.inputs.loading import Inputs
from pdffit.likelihood.parameters import TheoryParameter
from pdffit.numerics import Array


@dataclass(frozen=True)
class FactorParameter(TheoryParameter):
    value: float
    factors_at_step: Array

    def change(self, value: float) -> Array:
        return (self.factors_at_step - 1) * ((value - self.value) / self.step)


def factor_parameters(inputs: Inputs, chosen: Sequence[int] | None = None) -> list[TheoryParameter]:
    """Return the card's own parameters, for the points of the `chosen` datasets or of all."""
    indices = range(len(inputs.datasets)) if chosen is None else chosen
    return [
        FactorParameter(
            name, card.value, card.error, card.step, np.hstack([own[i] for i in indices])
        )
        for name, (card, own, _) in inputs.factors.items()
    ]
