"""What a card's `theory` section makes of its tables."""

from typing import NamedTuple

import numpy as np

from pdffit.card.run import RunCard
from pdffit.fk.variations import ALPHAS
from pdffit.inputs.loading import Inputs
from pdffit.inputs.variations import VariedBins
from pdffit.likelihood.alphas import StrongCoupling
from pdffit.likelihood.factors import factor_parameters
from pdffit.likelihood.missing_orders import Sources, missing_orders
from pdffit.likelihood.parameters import TheoryParameter
from pdffit.likelihood.predictions import Predictor
from pdffit.numerics import Array
from pdffit.qcd.theory import Evolution


class CardTheory(NamedTuple):
    parameters: list[TheoryParameter]
    missing_orders: Sources
    evolution: Evolution | None
    """The tables' evolution, with the card's αs if that is fixed."""
    reference: Array | None
    """The tables' bins for the reference PDF of their variations, if those are needed."""


def card_theory(
    card: RunCard, inputs: Inputs, tables: Predictor, is_closure: bool, workers: int | None
) -> CardTheory:
    theory, evolution = card.theory, inputs.provenance.evolution
    none = Sources.none(sum(map(len, inputs.datasets)))
    if not (theory.is_varied or (is_closure and card.closure.alphas)):
        return CardTheory(factor_parameters(inputs), none, evolution, None)
    purpose = "the card's `theory`" if theory.is_varied else "a true αs"
    ratios = VariedBins(inputs.observables, workers).require_all(purpose)
    sources = missing_orders(inputs.datasets, tables, ratios) if theory.missing_orders else none
    if theory.alphas == "fit":
        start = np.clip(evolution.alphas_mz if evolution else ALPHAS[2], *StrongCoupling.bounds)
        alphas = StrongCoupling.of(ratios, float(start), is_fitted=True)
    else:
        alphas = StrongCoupling.of(ratios, theory.alphas)
        if evolution and theory.alphas:
            evolution = evolution.with_alphas(theory.alphas)
    return CardTheory([alphas, *factor_parameters(inputs)], sources, evolution, ratios.values)
