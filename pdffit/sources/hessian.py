"""A symmetric Hessian set from replicas, by their principal components.

Member k is the mean plus Σ_r V_rk·(replica r − mean)/√(n − 1), for orthonormal columns V. With all
n − 1 of them, the covariance of anything linear is exactly that of the replicas. Fewer are chosen
to keep most of the spread of what a set is used for, each quantity in units of its own spread.
"""

import warnings
from typing import NamedTuple

import numpy as np
from scipy.linalg import eigh

from pdffit.errors import PdffitError, PdffitWarning, inform, warn
from pdffit.fk.observables import combine
from pdffit.inputs.loading import Stored, read_inputs
from pdffit.inputs.variations import VariedBins
from pdffit.likelihood.parameters import StrongCoupling
from pdffit.likelihood.predictions import predictor_of
from pdffit.numerics import Array
from pdffit.pdf.kinds import KINDS
from pdffit.qcd.tabulate import Tabulation
from pdffit.results.ensemble import KEPT, Ensemble

_SCALES = (0.0, 10.0, 100.0, 1000.0)
"""These are in GeV. The first stands for Q0."""
_X_RANGE = (1e-5, 0.7)
_SHARE_OF_DATA = 0.5


class Components(NamedTuple):
    directions: Array
    """The columns V of all n − 1 components, with the most important one first."""
    shares: Array
    """The share of the variance that each holds, averaged over the quantities."""

    def members(self, values: Array, count: int) -> Array:
        """Return the mean and `count` members, from values with the replicas on the first axis."""
        mean, weights = values.mean(axis=0), self.directions[:, :count] / np.sqrt(len(values) - 1)
        return np.concatenate([mean[None], mean + np.tensordot(weights, values - mean, (0, 0))])

    def losses(self, quantities: Array) -> Array:
        """Return by what share each quantity's error is too small with 1, 2, … components."""
        kept = np.cumsum((self.directions.T @ _unit_shifts(quantities)) ** 2, axis=0)
        return (1 - np.sqrt(kept)).clip(min=0)


_ROUNDING = 1e-11


def typical_partons(values: Array, knots: Tabulation) -> Array:
    """Pick what a set is used for from x·f, which has the shape (replicas, x, q, partons)."""
    scales = np.unique(abs(knots.q[:, None] - _SCALES).argmin(axis=0))
    lowest = max(_X_RANGE[0], KINDS[knots.theory.kind].lowest_shown)
    partons = values[:, (lowest <= knots.x) & (_X_RANGE[1] >= knots.x)][:, :, scales]
    quarks, antiquarks = partons[..., 7:10], partons[..., 5:2:-1]  # These are d, u and s.
    return np.concatenate([partons, quarks - antiquarks, np.diff(antiquarks)], axis=-1)


def principal_components(partons: Array, predictions: Array) -> Components:
    """Both arrays have the replicas on their first axis."""
    gram = _SHARE_OF_DATA * _gram(predictions) + (1 - _SHARE_OF_DATA) * _gram(partons)
    variances, directions = (part[..., :0:-1] for part in eigh(gram))
    # Rounding would decide each sign, and a prediction that is not linear depends on it.
    directions = directions * np.sign(
        directions[abs(directions).argmax(axis=0), np.arange(variances.size)]
    )
    return Components(directions, variances / gram.trace())


def _gram(quantities: Array) -> Array:
    """Return a matrix over the replicas with trace 1, in which all quantities weigh the same."""
    units = _unit_shifts(quantities)
    return units @ units.T / max(units.shape[1], 1)


def _unit_shifts(quantities: Array) -> Array:
    """Return the replicas' shifts from the mean, with unit length, for all that varies."""
    shifts = (quantities - quantities.mean(axis=0)).reshape(len(quantities), -1)
    lengths = np.linalg.norm(shifts, axis=0)
    # What is zero but for rounding, as q − q̄ may be, must not count as much as all else.
    varies = lengths > _ROUNDING * np.median(lengths[lengths > 0]) if lengths.any() else lengths > 0
    return shifts[:, varies] / lengths[varies]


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
            inputs = read_inputs(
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
