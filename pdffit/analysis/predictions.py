"""What each member of a fit or a set predicts, at its own αs where the tables allow that."""

from collections.abc import Sequence

import numpy as np

from pdffit.analysis.sources import Source
from pdffit.fk.observables import Observable
from pdffit.likelihood.predictions import Predictor
from pdffit.likelihood.varied import alphas_of, ratios_for_source
from pdffit.numerics import Array
from pdffit.pdf.flavours import EVOLUTION
from pdffit.pdf.partons import AnyPDF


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
    predictor = predictor or Predictor(observables, [], EVOLUTION)
    rows = [EVOLUTION.index(name) for name in predictor.flavours]
    members = source.for_tables(predictor.x, predictor.q0)[:, rows].reshape(source.n_members, -1)
    own = source.alphas()
    if own is None and alphas is not None:
        own = np.full(source.n_members, alphas)
    if (ratios := ratios_for_source(source.central, own, observables)) is None or own is None:
        return np.array([predictor(f) for f in members])
    return np.array([*map(predictor.with_variations(ratios), members, own.tolist())])


def pdf_predictions(pdf: AnyPDF, observables: Sequence[Observable]) -> Array:
    """Return the predictions of one member."""
    predictor, own = Predictor(observables, [], EVOLUTION), alphas_of(pdf)
    ratios = ratios_for_source(pdf, None if own is None else np.array([own]), observables)
    return predictor.with_variations(ratios).of_pdf(pdf, own) if ratios else predictor.of_pdf(pdf)
