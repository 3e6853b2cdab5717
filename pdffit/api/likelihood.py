"""A card's χ² and its pseudodata, for users' own minimisers and models."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from pdffit.analysis.likelihood import Likelihood
from pdffit.card.loading import load_card
from pdffit.card.run import CardSource, RunCard
from pdffit.errors import InputError
from pdffit.experiment.dataset import split_by_dataset
from pdffit.fitting.central import fit_central
from pdffit.fitting.methods import make_fitter
from pdffit.fitting.objective import Objective
from pdffit.fitting.problem import make_problem
from pdffit.fitting.records import Task
from pdffit.numerics import one_thread
from pdffit.results.columns import as_frame, data_columns
from pdffit.runs.baseline import Search, with_projections
from pdffit.runs.cards import default_folder
from pdffit.runs.prepare import Prepared, prepare

if TYPE_CHECKING:
    import pandas as pd


def objective(card: CardSource, *, replica: int = 0) -> Objective:
    """Return χ² of a card's data as a function of the model's parameters, with its derivatives.

    The data, the exponents and the start are those of `replica` in the card's fit. Replica 0 has
    the central data. If the fit needs a central fit for t0 or for its prior, that is run first.
    """
    if not isinstance(replica, int | np.integer) or replica < 0:
        raise InputError(f"replica is {replica!r}. Give a whole number, or 0 for the central data.")
    with one_thread():
        prepared = _prepared(card, load_card(card))
        definition, _, errors, _, predictor = prepared
        central, task = fit_central(definition, errors, predictor), Task(int(replica))
        fitter = make_fitter(definition, central, predictor)[1]
        data = fitter.problem.replica_data(task) if replica else fitter.problem.central_data(0)
        problem, tolerance = fitter.problem, central.errors.tolerance
        if tolerance != 1:
            problem = make_problem(definition, central.errors._replace(tolerance=1.0), predictor)
        return Objective(problem, fitter.start(task), data, definition.card.basis, tolerance)


def load_likelihood(card: CardSource) -> Likelihood:
    """Return χ² of a card's data as a function of x·f on the tables' nodes, with its derivatives.

    If the card's fit needs a central fit for t0, its tolerance or its parameters, that runs first.
    """
    with one_thread():
        definition, _, errors, _, predictor = _prepared(card, load_card(card))
        errors = fit_central(definition, errors, predictor).errors
        published = make_problem(definition, errors._replace(tolerance=1.0), predictor)
        return Likelihood(published, errors.tolerance)


def pseudodata(card: CardSource, *, replica: int | None = None) -> "pd.DataFrame":
    """The pseudodata that `fit` would use. At level 2, `replica` picks that replica's draw."""
    run_card = load_card(card)
    if run_card.pseudodata is None:
        name = "The card" if isinstance(card, Mapping) else card
        raise InputError(f"{name} has no `pseudodata` section. Add one, with a `truth`.")
    if replica is not None and not (run_card.resample and replica >= 1):
        raise InputError("Replicas count from 1, and have data of their own only at `level: 2`.")
    with one_thread():
        definition, _, errors, _, predictor = _prepared(card, run_card)
        data = definition.data
        if replica is not None:  # Its noise follows the tolerance and the theory parameters.
            if errors.parameters or run_card.tolerance != 1:
                errors = fit_central(definition, errors, predictor).errors
            data = make_problem(definition, errors, predictor).replica_data(Task(replica))
    parts = zip(definition.datasets, split_by_dataset(definition.datasets, data), strict=True)
    return as_frame(data_columns([replace(dataset, values=values) for dataset, values in parts]))


def _prepared(source: CardSource, card: RunCard) -> Prepared:
    return with_projections(source, prepare(card), Search(None, default_folder(source)))
