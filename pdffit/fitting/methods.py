"""The one place where a card's method is chosen, and what is the same for both methods."""

from collections.abc import Sequence

from pdffit.card.settings import MinimiserCard
from pdffit.fitting.interface import Fitter, Method
from pdffit.fitting.problem import make_problem
from pdffit.fitting.records import Calibration, CentralFit, Definition, Replica, Task
from pdffit.likelihood.predictions import Predictor
from pdffit.numerics import load_compiler
from pdffit.parallel import can_fork


def method_for(minimiser: MinimiserCard) -> Method:
    """Only the method that is used is imported, which saves each worker time and memory."""
    if minimiser.prior is None:
        from pdffit.fitting import least_squares

        return least_squares
    from pdffit.fitting import posterior

    return posterior


def make_fitter(
    definition: Definition,
    central: CentralFit,
    predictor: Predictor,
    level1s: Sequence[int] = (),
    workers: int | None = 1,
) -> tuple[dict[int, Calibration], Fitter]:
    """Prepare what the replicas share. Each level-1 dataset gets a calibration if it needs one."""
    if can_fork():
        load_compiler()
    problem = make_problem(definition, central.errors, predictor)
    method = method_for(definition.card.minimiser)
    return method.prepare_replicas(problem, central, level1s, workers)


def fit_replica(fitter: Fitter, task: Task) -> Replica:
    problem, values = fitter.problem, {}
    data = problem.replica_data(task)
    function, predictions, training, result = fitter.fit(task, data)
    if problem.parameters:
        draws, shift = problem.prior_draws(task)
        values = problem.best_values(data, predictions, draws)
        # What is stored holds at the replica's own parameters, and so is without those draws.
        data, predictions = data - shift, problem.predictions_at(values, function, predictions)
    return Replica(
        function=function,
        parameters=values,
        data=data,
        training=training,
        predictions=predictions,
        chi2=result.best.chi2,
        history=result.history,
        iterations=result.iterations,
        seconds=result.seconds,
        stop=result.stop,
    )
