"""Tell the user by how much the errors of a Hessian set fall short of the replicas' errors."""

import warnings

import numpy as np

from pdffit.analysis.hessian import Components
from pdffit.errors import PdffitError, PdffitWarning, inform, warn
from pdffit.fk.observables import combine
from pdffit.inputs.loading import Stored, load_inputs
from pdffit.inputs.variations import VariedBins
from pdffit.likelihood.alphas import StrongCoupling
from pdffit.likelihood.predictions import predictor_of
from pdffit.numerics import Array
from pdffit.results.ensemble import KEPT, Ensemble

_LARGE = 0.1
"""A loss is large if more than one error in twenty is too small by this share."""
_PERCENTILE = 95


def report_loss(
    components: Components, count: int, ensemble: Ensemble, partons: Array, workers: int | None
) -> float:
    """Report the loss with `count` components, and return that of the worst single error."""
    groups = {"the fitted predictions": ensemble.predictions, "the partons": partons}
    groups |= {p.source: ensemble.parameters[p.name] for p in ensemble.central.errors.parameters}
    losses = {name: components.losses(values) for name, values in groups.items()}
    by_table = {
        name: components.losses(bins) for name, bins in _table_bins(ensemble, workers).items()
    }
    if by_table := {name: loss for name, loss in by_table.items() if loss.size}:
        losses["all bins of the tables"] = np.hstack(list(by_table.values()))
    losses = {name: loss for name, loss in losses.items() if loss.size}
    for name, loss in losses.items():
        inform(
            f"Errors of {name} are up to {loss[count - 1].max():.0%} too small, and "
            f"{np.percentile(loss[count - 1], _PERCENTILE):.0%} at the {_PERCENTILE}th percentile."
        )

    usual = {
        name: np.percentile(loss, _PERCENTILE, axis=1) for name, loss in (losses | by_table).items()
    }
    worst = max(usual, key=lambda name: usual[name][count - 1])
    if usual[worst][count - 1] > _LARGE:
        enough = 1 + int(np.argmax(np.max(list(usual.values()), axis=0) <= _LARGE))
        warn(
            f"With {count} components, one in twenty errors of {worst} is more than "
            f"{usual[worst][count - 1]:.0%} too small. Use --hessian {enough} to bring that below "
            f"{_LARGE:.0%}, or export the replicas."
        )
    return float(max(loss[count - 1].max() for loss in losses.values()))


def _table_bins(ensemble: Ensemble, workers: int | None) -> dict[str, Array]:
    """Predict every bin of the fit's tables, also those that were cut or enter only a ratio."""
    definition = ensemble.definition
    try:
        with warnings.catch_warnings(action="ignore", category=PdffitWarning):  # The fit gave them.
            inputs = load_inputs(
                definition.card, workers, Stored(definition.datasets, definition.hashes)
            )
    except PdffitError:
        inform("The fit's tables are no longer there, so the errors of their bins are not checked.")
        return {}
    tables = {id(table): table for each in inputs.observables for table in each.tables}.values()
    whole = [combine("join", [table]) for table in tables]
    own = [row.parameters for row in ensemble.rows if row.status == KEPT]
    alphas = [] if ensemble.alphas is None else [StrongCoupling.of(VariedBins(whole).ratios)]
    predictor = predictor_of(
        whole, [], definition.card.model.flavours, definition.card.basis, alphas
    )
    values = np.array([*map(predictor, ensemble.xf(predictor.x).reshape(len(own), -1), own)])
    parts = np.split(values, np.cumsum([table.n_bins for table in tables])[:-1], axis=1)
    return {table.name: part for table, part in zip(tables, parts, strict=True)}
