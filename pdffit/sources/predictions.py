"""What each member of a fit or a set predicts, at its own values of the theory parameters."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdffit.fk.assumptions import check_assumptions
from pdffit.fk.observables import Observable
from pdffit.fk.table import kind_of
from pdffit.inputs.loading import Inputs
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
from pdffit.pdf.kinds import check_kind
from pdffit.sources.opening import Source


def member_predictions(
    source: Source,
    observables: Sequence[Observable],
    predictor: Predictor | None = None,
    alphas: float | None = None,
) -> Array:
    """Return the predictions, with the shape (members, points).

    The `predictor` is that of the observables, and by default has all flavours. `alphas` is for a
    source that states none.
    """
    first = observables[0].tables[0]
    check_kind(source.central, kind_of(first), first.name)
    predictor = predictor or predictor_of(observables)
    members = source.for_tables(predictor).reshape(source.n_members, -1)
    tables = (table for observable in observables for table in observable.tables)
    if len(predictor.flavours) == len(EVOLUTION):  # With fewer, the card has been checked.
        check_assumptions(tables, members[0].reshape(len(EVOLUTION), -1), source.name)
    values = {name: np.full(source.n_members, v) for name, v in alphas_values(alphas).items()}
    values |= source.parameters()
    ratios = ratios_for_source(source.central, values.get(ALPHAS_NAME), observables)
    others = [each for each in predictor.parameters if each.name != ALPHAS_NAME]
    predictor = replace(
        predictor, parameters=[StrongCoupling.of(ratios), *others] if ratios else others
    )
    return np.array(
        [predictor(f, {name: v[k] for name, v in values.items()}) for k, f in enumerate(members)]
    )


def dataset_predictions(source: Source, inputs: Inputs, chosen: Sequence[int]) -> Array:
    """Return the members' predictions for some of a card's datasets."""
    observables = [inputs.observables[index] for index in chosen]
    predictor = predictor_of(observables, parameters=factor_parameters(inputs.factors, chosen))
    return member_predictions(source, observables, predictor)
