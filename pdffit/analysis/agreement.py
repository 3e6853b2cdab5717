"""How well fits and sets describe a card's data, with no fit."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pdffit.analysis.sources import Source
from pdffit.card.resolve import resolved
from pdffit.card.run import RunCard
from pdffit.experiment.dataset import Dataset
from pdffit.fitting.prepare import prepare
from pdffit.likelihood.goodness import Goodness
from pdffit.likelihood.inputs import load_inputs
from pdffit.likelihood.predictions import Predictor
from pdffit.numerics import Array
from pdffit.pdf.flavours import EVOLUTION
from pdffit.qcd.provenance import compare_with_source
from pdffit.store.results import data_frame

if TYPE_CHECKING:
    import pandas as pd

TOTAL = "total"


@dataclass(frozen=True)
class Agreement:
    """What `pdffit.chi2` returns."""

    table: "pd.DataFrame"
    """source, dataset, n_data, chi2_per_point. Each source ends with the dataset "total"."""
    points: "pd.DataFrame"
    """source, dataset, point, the kinematics, value, sigma, prediction, its PDF error, and the
    pull (prediction − value)/sigma."""


def member_predictions(source: Source, predictor: Predictor) -> Array:
    """(members, points)."""
    rows = [EVOLUTION.index(name) for name in predictor.flavours]
    return np.array(
        [predictor(f[rows].ravel()) for f in source.for_tables(predictor.x, predictor.q0)]
    )


def agreement(card: RunCard, sources: Mapping[str, Source], workers: int | None) -> Agreement:
    import pandas as pd

    datasets, predictor, stated = _measurements(card, workers)
    for source in sources.values():
        compare_with_source(stated, source.central)
    data, goodness = data_frame(datasets), Goodness(datasets)
    rows, points = [], []
    for name, source in sources.items():
        values = member_predictions(source, predictor)
        difference = (best := source.best(values)) - data["value"].to_numpy()
        total, own = goodness(difference)
        rows += [(name, d.name, len(d), chi2) for d, chi2 in zip(datasets, own, strict=True)]
        rows.append((name, TOTAL, len(data), total))
        found = {"prediction": best, "error": source.errors.error(values)}
        points.append(data.assign(**found, pull=difference / data["sigma"]))
        points[-1].insert(0, "source", name)
    columns = ["source", "dataset", "n_data", "chi2_per_point"]
    return Agreement(pd.DataFrame(rows, columns=columns), pd.concat(points, ignore_index=True))


def _measurements(
    card: RunCard, workers: int | None
) -> tuple[list[Dataset], Predictor, list[dict[str, Any]]]:
    """Measured data see all of a PDF. Pseudodata were made of the model's flavours alone."""
    if card.pseudodata is not None:
        setup, inputs, predictor = prepare(card, workers=workers)
        return setup.datasets, predictor, inputs.provenance.stated
    inputs = load_inputs(resolved(card), workers)
    return inputs.datasets, Predictor(inputs.observables, [], EVOLUTION), inputs.provenance.stated
