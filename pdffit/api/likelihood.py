"""A card's χ² and its posterior, for users' own minimisers, models and samplers."""

import numpy as np

from pdffit.analysis.likelihood import Likelihood
from pdffit.analysis.posterior import Posterior
from pdffit.card.loading import load_card
from pdffit.card.resolve import resolved
from pdffit.card.run import CardSource
from pdffit.errors import InputError, explains_system_errors
from pdffit.fitting.central import fit_central
from pdffit.fitting.methods import make_fitter
from pdffit.fitting.objective import Objective
from pdffit.fitting.posterior.density import Density
from pdffit.fitting.posterior.replicas import PosteriorFitter
from pdffit.fitting.problem import make_problem
from pdffit.fitting.records import Task
from pdffit.numerics import one_thread
from pdffit.runs.baseline import prepare_alone


@explains_system_errors
def objective(card: CardSource, *, replica: int = 0) -> Objective:
    """Return χ² of a card's data as a function of the model's parameters, with its derivatives.

    If the fit needs a central fit for t0 or for its prior, that is run first.

    Args:
        card: a run card: a YAML file, a shipped card's name, or a mapping of the keys.
        replica: the replica of the card's fit whose data, exponents and start are taken. Replica 0
            has the central data.

    Returns:
        An `Objective`.
    """
    _check_replica(replica)
    with one_thread():
        prepared = prepare_alone(card, load_card(card))
        definition, _, errors, _, predictor = prepared
        central, task = fit_central(definition, errors, predictor), Task(int(replica))
        fitter = make_fitter(definition, central, predictor)[1]
        data = fitter.problem.replica_data(task) if replica else fitter.problem.central_data(0)
        problem, tolerance = fitter.problem, central.errors.tolerance
        if tolerance != 1:
            problem = make_problem(definition, central.errors.published(), predictor)
        return Objective(problem, fitter.start(task), data, definition.card.basis, tolerance)


@explains_system_errors
def load_likelihood(card: CardSource) -> Likelihood:
    """Return χ² of a card's data as a function of x·f on the tables' nodes, with its derivatives.

    If the card's fit needs a central fit for t0, its tolerance or its parameters, that runs first.

    Args:
        card: a run card: a YAML file, a shipped card's name, or a mapping of the keys.

    Returns:
        A `Likelihood`.
    """
    with one_thread():
        definition, _, errors, _, predictor = prepare_alone(card, load_card(card))
        errors = fit_central(definition, errors, predictor).errors
        published = make_problem(definition, errors.published(), predictor)
        return Likelihood(published, errors.tolerance, definition)


@explains_system_errors
def load_posterior(card: CardSource, *, replica: int = 0) -> Posterior:
    """Return the density that a card's replicas are meant to sample, with its analytic gradient.

    The central fit runs first, for t0, the tolerance and the prior's scale. The data are always
    the central ones.

    Args:
        card: a run card: a YAML file, a shipped card's name, or a mapping of the keys.
        replica: the replica whose draw gives the exponents and the centres of the hidden layers.
            Replica 0 has the first draw of the central fit.

    Returns:
        A `Posterior`.
    """
    _check_replica(replica)
    run_card = load_card(card)
    if resolved(run_card).minimiser.prior is None:
        raise InputError(
            "The card is fitted without a prior, so it has no posterior. Give minimiser.prior a "
            "number, and remove any `regularisation` and `training_fraction`. For χ² alone, use "
            "pdffit.objective."
        )
    with one_thread():
        definition, _, errors, _, predictor = prepare_alone(card, run_card)
        fitter = make_fitter(definition, fit_central(definition, errors, predictor), predictor)[1]
        assert isinstance(fitter, PosteriorFitter)
        return Posterior(Density(fitter, Task(int(replica))), definition)


def _check_replica(replica: object) -> None:
    if not isinstance(replica, int | np.integer) or replica < 0:
        raise InputError(f"replica is {replica!r}. Give a whole number, or 0 for the central data.")
