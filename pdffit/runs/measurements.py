"""Read a card's data for a use that fits nothing: χ², a comparison or profiling."""

from dataclasses import replace

from pdffit.analysis.measurements import Measurements
from pdffit.card.run import CardSource, RunCard
from pdffit.inputs.loading import read_inputs
from pdffit.inputs.settling import settle
from pdffit.likelihood.predictions import predictor_of
from pdffit.runs.baseline import Search, projected_datasets
from pdffit.runs.prepare import card_theory, prepare


def measurements_of(source: CardSource, card: RunCard, search: Search) -> Measurements:
    """Measured data see all of a PDF. Pseudodata were made of the model's flavours alone."""
    if card.pseudodata is not None:
        definition, _, _, inputs, predictor = prepare(card, workers=search.workers)
        datasets, sources = definition.datasets, definition.missing_orders
    else:
        inputs = read_inputs(settle(card, is_fitted=False), search.workers)
        tables = predictor_of(inputs.observables)
        theory = card_theory(card, inputs, tables, False, search.workers)
        datasets, sources = inputs.datasets, theory.missing_orders
        predictor = replace(tables, parameters=theory.parameters)
    datasets = projected_datasets(source, card, inputs, datasets, search)
    return Measurements(datasets, inputs, predictor, card.theory, sources.shifts)
