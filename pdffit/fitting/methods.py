"""The one place where a card's method is chosen, and what is the same for both methods."""

from collections.abc import Sequence
from dataclasses import replace

from pdffit.card.settings import MinimiserCard
from pdffit.fitting.interface import Fitter, Method
from pdffit.fitting.problem import make_problem
from pdffit.fitting.t0 import iterate_t0
from pdffit.fk.packed import load_kernel
from pdffit.likelihood.predictions import Predictor
from pdffit.numerics import Array
from pdffit.store.records import Replica, Setup, Task

_ALPHAS_STEP = 0.002


def method_for(minimiser: MinimiserCard) -> Method:
    """Only the method that is used is imported, which saves each worker time and memory."""
    if minimiser.prior is None:
        from pdffit.fitting import least_squares

        return least_squares
    from pdffit.fitting import posterior

    return posterior


def with_central_fit(setup: Setup, predictor: Predictor, workers: int | None = 1) -> Setup:
    """Return the setup with all that the fit to the central data decides."""
    setup = iterate_t0(method_for(setup.card.minimiser), setup, predictor, workers)
    if setup.alphas_slope is None or setup.is_closure:
        return setup
    return replace(setup, alphas_response=_alphas_response(setup, predictor, setup.alphas_slope))


def _alphas_response(setup: Setup, predictor: Predictor, slope: Array) -> Array:
    """Return dT/dαs with the PDF refitted, from two fits at fixed αs on either side of the best."""
    _, fitter = make_fitter(replace(setup, alphas_slope=None), predictor)
    up, down = (
        fitter.fit(Task(0), setup.data - step * slope).predictions
        for step in (_ALPHAS_STEP, -_ALPHAS_STEP)
    )
    return slope + (up - down) / (2 * _ALPHAS_STEP)


def make_fitter(
    setup: Setup, predictor: Predictor, level1_datasets: Sequence[int] = (), workers: int | None = 1
) -> tuple[Setup, Fitter]:
    """Prepare what the replicas share. The `setup` has been through `with_central_fit`."""
    problem = make_problem(setup, predictor)
    method = method_for(setup.card.minimiser)
    return method.prepare_replicas(problem, setup, level1_datasets, workers)


def get_ready_to_fit(minimiser: MinimiserCard, has_two_hadrons: bool) -> None:
    """A worker calls this before its first replica."""
    method_for(minimiser)
    if has_two_hadrons:
        load_kernel()


def fit_replica(fitter: Fitter, task: Task) -> Replica:
    problem, alphas = fitter.problem, None
    data = problem.replica_data(task)
    function, predictions, training, result = fitter.fit(task, data)
    if problem.fits_alphas:
        draw, shift = problem.alphas_draw(task)
        alphas = problem.best_alphas(data, predictions, draw)
        # What is stored holds at the replica's own αs, and so is without that draw.
        data, predictions = data - shift, problem.predictor(problem.f(function), alphas)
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
        alphas=alphas,
    )
