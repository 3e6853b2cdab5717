"""The one place where a card's method is chosen, and what is the same for both methods."""

from collections.abc import Sequence

from pdffit.card.run import RunCard
from pdffit.fitting import least_squares, posterior
from pdffit.fitting.interface import Fitter, Method
from pdffit.fitting.problem import make_problem
from pdffit.fitting.t0 import iterate_t0
from pdffit.likelihood.predictions import Predictor
from pdffit.store.records import Replica, Setup, Task


def method_for(card: RunCard) -> Method:
    return least_squares if card.minimiser.prior is None else posterior


def with_central_fit(setup: Setup, predictor: Predictor, workers: int | None = 1) -> Setup:
    """Return the setup with all that the fit to the central data decides."""
    return iterate_t0(method_for(setup.card), setup, predictor, workers)


def make_fitter(
    setup: Setup, predictor: Predictor, level1_datasets: Sequence[int] = (), workers: int | None = 1
) -> tuple[Setup, Fitter]:
    """Prepare what the replicas share. The `setup` has been through `with_central_fit`."""
    problem = make_problem(setup, predictor)
    return method_for(setup.card).prepare_replicas(problem, setup, level1_datasets, workers)


def fit_replica(fitter: Fitter, task: Task) -> Replica:
    data = fitter.problem.replica_data(task)
    function, predictions, training, result = fitter.fit(task, data)
    return Replica(
        function=function,
        data=data,
        training=training,
        predictions=predictions,
        chi2=result.best.chi2,
        history=result.history,
        iterations=result.iterations,
        seconds=result.seconds,
        stop=result.stop,
    )
