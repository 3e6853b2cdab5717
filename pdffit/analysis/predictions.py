"""What each member of a fit or a set predicts for a card's datasets."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from pdffit.analysis.sources import Source
from pdffit.likelihood.inputs import Inputs
from pdffit.likelihood.predictions import Predictor
from pdffit.numerics import Array
from pdffit.pdf.flavours import EVOLUTION
from pdffit.qcd.provenance import compare_with_source


def member_predictions(
    source: Source, predictor: Predictor, stated: Sequence[Mapping[str, Any]]
) -> Array:
    """Return the predictions (members, points), of tables with the `stated` theories."""
    compare_with_source(stated, source.central)
    rows = [EVOLUTION.index(name) for name in predictor.flavours]
    return np.array(
        [predictor(f[rows].ravel()) for f in source.for_tables(predictor.x, predictor.q0)]
    )


def predict_members(source: Source, inputs: Inputs, chosen: Sequence[int]) -> Array:
    """Do the same for the `chosen` datasets of a card, with all flavours of the source."""
    predictor = Predictor([inputs.observables[index] for index in chosen], [], EVOLUTION)
    return member_predictions(source, predictor, inputs.provenance.stated)
