"""The data of a card and their theory, for a comparison that fits nothing."""

from dataclasses import replace

from pdffit.analysis.agreement import Measurements
from pdffit.card.resolve import resolved
from pdffit.card.run import CardSource, RunCard
from pdffit.inputs.loading import load_inputs
from pdffit.inputs.own_tables import with_own_tables
from pdffit.likelihood.predictions import predictor_of
from pdffit.releases.conventions import translated
from pdffit.runs.baseline import Search, projected_datasets
from pdffit.runs.prepare import prepare
from pdffit.runs.theory import card_theory


def measurements(source: CardSource, card: RunCard, search: Search) -> Measurements:
    """Measured data see all of a PDF. Pseudodata were made of the model's flavours alone."""
    if card.pseudodata is not None:
        definition, _, _, inputs, predictor = prepare(card, workers=search.workers)
        datasets, sources = definition.datasets, definition.missing_orders
    else:
        inputs = load_inputs(resolved(with_own_tables(translated(card))), search.workers)
        tables = predictor_of(inputs.observables)
        theory = card_theory(card, inputs, tables, False, search.workers)
        datasets, sources = inputs.datasets, theory.missing_orders
        predictor = replace(tables, parameters=theory.parameters)
    datasets = projected_datasets(source, card, inputs, datasets, search)
    return Measurements(datasets, inputs, predictor, card.theory, sources.shifts)
