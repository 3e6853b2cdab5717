"""What each member of a fit or a set predicts, at its own values of the theory parameters."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdffit.fk.assumptions import check_assumptions
from pdffit.fk.grid import Grid
from pdffit.fk.observables import Observable, UsedBins
from pdffit.fk.table import check_source
from pdffit.inputs.loading import Inputs
from pdffit.inputs.operands import with_evolved_grids
from pdffit.inputs.variations import ratios_for_source
from pdffit.likelihood.parameters import (
    ALPHAS_NAME,
    StrongCoupling,
    alphas_values,
    factor_parameters,
)
from pdffit.likelihood.predictions import Predictor, predictor_of
from pdffit.numerics import Array
from pdffit.pdf.flavours import EVOLUTION
from pdffit.qcd.variations.ratios import SCALES
from pdffit.sources.convolution import member_bins, scale_bins
from pdffit.sources.coupling import has_coupling, no_coupling
from pdffit.sources.opening import Source, parameters_of


def member_predictions(
    source: Source,
    observables: Sequence[Observable],
    predictor: Predictor | None = None,
    alphas: float | None = None,
) -> Array:
    """Return the predictions, with the shape (members, points).

    The `predictor` is that of the observables, and by default has all flavours. `alphas` is for a
    source that states none. A table reads the source at Q0, and a grid at its own scales.
    """
    check_source(source.central, [table for each in observables for table in each.tables])
    predictor = predictor or predictor_of(observables)
    others = [each for each in predictor.parameters if each.name != ALPHAS_NAME]
    used = _used_bins(observables)
    grids = [each for each in used if isinstance(each.table, Grid)]
    if grids and not _meets_grids(source):
        if len(grids) == len(used):
            raise no_coupling(source.central)
        evolved = with_evolved_grids(observables, None)
        return member_predictions(source, evolved, predictor_of(evolved, parameters=others), alphas)

    is_of_grid = np.concatenate([[isinstance(e.table, Grid)] * e.bins.size for e in used]) > 0
    bins = np.zeros((source.n_members, is_of_grid.size))
    if len(grids) < len(used):
        bins = _table_bins(source, used, predictor)
    if grids:
        bins[:, is_of_grid] = np.hstack(member_bins(source, grids))
    values = {name: np.full(source.n_members, v) for name, v in alphas_values(alphas).items()}
    values |= source.parameters()
    if len(grids) < len(used) and (
        ratios := ratios_for_source(source.central, values.get(ALPHAS_NAME), observables)
    ):
        others = [StrongCoupling.of(ratios), *others]
    predictor = replace(predictor, parameters=others)
    return np.array(
        [predictor.combine(own, {n: v[k] for n, v in values.items()}) for k, own in enumerate(bins)]
    )


def scale_predictions(
    source: Source, observables: Sequence[Observable], predictor: Predictor
) -> Array | None:
    """Return the central member's predictions (7, points), from the grids' scale logarithms.

    The rows have the central scales, and then `SCALES`. C-factors stay as they are. A point is NaN
    unless all of its bins can be varied, and if no point can be, the result is None.
    """
    used = _used_bins(observables)
    if not (any(isinstance(each.table, Grid) for each in used) and _meets_grids(source)):
        return None
    bins = np.hstack(
        [
            scale_bins(source, each)
            if isinstance(each.table, Grid)
            else np.full((1 + len(SCALES), each.bins.size), np.nan)
            for each in used
        ]
    )
    others = [each for each in predictor.parameters if each.name != ALPHAS_NAME]
    predictor, values = replace(predictor, parameters=others), parameters_of(source.central)
    rows = np.array([predictor.combine(own, values) for own in bins])
    return None if np.isnan(rows).all() else rows


def dataset_predictions(source: Source, inputs: Inputs, chosen: Sequence[int]) -> Array:
    """Return the members' predictions for some of a card's datasets."""
    observables = [inputs.observables[index] for index in chosen]
    predictor = predictor_of(observables, parameters=factor_parameters(inputs.factors, chosen))
    return member_predictions(source, observables, predictor)


def _used_bins(observables: Sequence[Observable]) -> list[UsedBins]:
    """List the bins in the order of a `Predictor`. A table that the cuts remove is left out."""
    return [each for own in observables for each in own.used_bins() if each.bins.size]


def _meets_grids(source: Source) -> bool:
    """A source that is known at Q0 alone, or has no αs, needs its grids evolved into tables."""
    return source.can_evolve and has_coupling(source.central)


def _table_bins(source: Source, used: Sequence[UsedBins], predictor: Predictor) -> Array:
    """Return all bins (members, bins), with zeros for those of grids."""
    members = source.for_tables(predictor).reshape(source.n_members, -1)
    if len(predictor.flavours) == len(EVOLUTION):  # With fewer, the card has been checked.
        tables = (each.table for each in used if not isinstance(each.table, Grid))
        check_assumptions(tables, members[0].reshape(len(EVOLUTION), -1), source.name)
    return np.array([predictor.bins(f) for f in members])
