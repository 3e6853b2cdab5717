"""Read a card's data for a use that fits nothing: χ², a comparison or profiling."""

from dataclasses import replace

from pdffit.analysis.measurements import Measurements
from pdffit.card.run import CardSource, RunCard
from pdffit.errors import InputError
from pdffit.inputs.loading import Inputs, read_inputs
from pdffit.inputs.operands import with_evolved_grids
from pdffit.inputs.settling import settle
from pdffit.likelihood.predictions import Predictor, predictor_of
from pdffit.runs.baseline import Search, projected_datasets
from pdffit.runs.prepare import CardTheory, card_theory, prepare


def measurements_of(
    source: CardSource, card: RunCard, search: Search | None, workers: int | None = None
) -> Measurements:
    """Measured data see all of a PDF. Pseudodata were made of the model's flavours alone.

    The `search` finds the baseline of projected datasets, and has its own number of workers. With
    none, those datasets stay as they were read.
    """
    workers = search.workers if search else workers
    if card.pseudodata is not None:
        definition, _, _, inputs, predictor = prepare(card, workers=workers)
        datasets, sources = definition.datasets, definition.missing_orders
    else:
        inputs = read_inputs(settle(card, is_fitted=False), workers, keep_grids=True)
        predictor = predictor_of(inputs.observables)
        theory = _theory(card, inputs, predictor, workers)
        datasets, sources = inputs.datasets, theory.missing_orders
        predictor = replace(predictor, parameters=theory.parameters)
    if search:
        datasets = projected_datasets(source, card, inputs, datasets, search)
    orders, weights = (sources.shifts, sources.names), card.dataset_weights
    return Measurements(datasets, inputs, predictor, card.theory, *orders, card.datasets, weights)


def _theory(card: RunCard, inputs: Inputs, predictor: Predictor, workers: int | None) -> CardTheory:
    """The covariance of missing orders is that of a fit, and so comes from the evolved grids."""
    if card.theory.missing_orders:
        try:
            evolved = with_evolved_grids(inputs.observables, workers)
        except InputError as error:
            raise InputError(f"`theory.missing_orders` needs evolved grids. {error}") from error
        inputs, predictor = replace(inputs, observables=evolved), predictor_of(evolved)
    return card_theory(card, inputs, predictor, False, workers)
