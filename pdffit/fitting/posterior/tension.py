"""Measure the tension between experiments, by predicting each from all the others.

The combinations of points that both sides measure have the weight w(1 − w), where w is the share of
the PDF error in them. The tension τ is the root mean square of their pulls z, with those weights.
"""

from collections.abc import Sequence
from itertools import compress

import numpy as np
from scipy.linalg import block_diag

from pdffit.experiment.covariance import covariance_of
from pdffit.experiment.dataset import split_by_dataset, weighted
from pdffit.fitting.posterior.spread import prior_given_sum_rules
from pdffit.fitting.records import Definition, ErrorModel, Tension
from pdffit.likelihood.leave_out import LeftOut, LinearFit
from pdffit.likelihood.predictions import Predictor
from pdffit.model.functions import Model
from pdffit.numerics import Array
from pdffit.pdf.flavours import TO_PIDS, weights_of

_FLAT = 1e3
"""A flat prior is this many times as wide as the one that the replicas use."""
_SCATTER = 1.25
"""In simulations, τ scatters by this many times what independent pulls would give."""


class TensionMeter:
    """The fit linearised at `f`, without positivity, projected data or a tolerance.

    The tension has the published errors. The changes without each experiment have the weights.
    """

    def __init__(
        self,
        definition: Definition,
        errors: ErrorModel,
        predictor: Predictor,
        f: Array,
        scale: float,
        workers: int | None,
    ) -> None:
        card = definition.card
        model = Model(card.model, predictor.x, normalised=False)
        mean, self._root = prior_given_sum_rules(model, card.seed, scale)
        self._widths = np.array(
            [
                linear.width * (_FLAT if each.has_flat_prior else 1.0)
                for each, linear in zip(predictor.fitted_parameters, errors.parameters, strict=True)
            ]
        )
        self._card, self._n_nodes = card, predictor.x.size

        is_measured = [not entry.projected for entry in card.datasets]
        rows = np.repeat(is_measured, [*map(len, definition.datasets)])
        centred = predictor.fixed_at({each.name: each.centre for each in errors.parameters})
        datasets = list(compress(errors.centred_on_t0(definition.datasets), is_measured))
        numbers = {name: number for number, name in enumerate(card.experiments)}
        labels = np.repeat([numbers[n] for n in card.experiment_by_dataset], [*map(len, datasets)])
        self._counts = np.bincount(labels)
        slopes = np.reshape([each.slope[rows] for each in errors.parameters], (-1, rows.sum())).T

        def columns() -> Array:
            """Return X, and the data less the prediction of the prior's mean."""
            found = np.empty((labels.size, f.size + slopes.shape[1] + 1))
            found[:, f.size : -1] = slopes * self._widths
            parts = split_by_dataset(datasets, np.arange(labels.size))
            for each, own in zip(compress(centred.datasets, is_measured), parts, strict=True):
                values, gradient = each(f)
                found[own, : f.size], found[own, -1] = (
                    gradient @ self._root,
                    -values - gradient @ (mean - f),
                )
            found[:, -1] += definition.data[rows]
            return found

        sources = definition.missing_orders.shifts[:, rows]
        self._fit = LinearFit(covariance_of(datasets), sources, columns(), labels, workers)
        self._published = self._fit.leave_out(np.empty((0, f.size + slopes.shape[1])), 1.0)
        if weights := card.dataset_weights:
            del self._fit  # This frees the one fit before the other is made.
            covariance = covariance_of(weighted(datasets, weights))
            self._fit = LinearFit(covariance, sources, columns(), labels, workers)
        self.value, self.error = _tension(self._published)

    def result(self, tolerance: float) -> Tension:
        """Add how the fit with this tolerance changes without each experiment."""
        names = self._card.kind.shown_partons(self._card.model.flavours)
        rotation = weights_of(names) @ TO_PIDS @ self._card.basis
        partons = np.kron(rotation, np.eye(self._n_nodes)) @ self._root
        quantities = block_diag(partons, np.diag(self._widths))
        without = self._fit.leave_out(quantities, tolerance)
        shifts, gained = np.array([(one.shifts, one.variances) for one in without]).swapaxes(0, 1)
        variances, count = self._fit.variances(quantities, tolerance), len(partons)
        shape = (len(without), len(names), self._n_nodes)
        varies = variances[:count].reshape(shape[1:]).max(axis=1) > 1e-18 * variances[:count].max()
        with np.errstate(all="ignore"):
            pulls, ratios = shifts / np.sqrt(variances), np.sqrt(1 + gained / variances)
        return Tension(
            value=self.value,
            error=self.error,
            experiments=self._card.experiments,
            partons=list(compress(names, varies)),
            n_data=self._counts,
            chi2_left_out=np.array([one.chi2 for one in self._published]) / self._counts,
            by_experiment=np.array([_tension([one]) for one in self._published]),
            parameter_shifts=shifts[:, count:],
            shifts=pulls[:, :count].reshape(shape)[:, varies],
            error_ratios=ratios[:, :count].reshape(shape)[:, varies],
        )


def _tension(experiments: Sequence[LeftOut]) -> tuple[float, float]:
    """Return τ and its error. They are NaN if no combination is measured from both sides."""
    shares, pulls = np.hstack([(one.shares, one.pulls) for one in experiments])
    weights = shares * (1 - shares)
    if not weights.sum() > 1e-9:
        return np.nan, np.nan
    value = float(np.sqrt(weights @ pulls**2 / weights.sum()))
    return value, float(_SCATTER * value * np.sqrt(weights @ weights / 2) / weights.sum())
