"""The fits that come before the replicas: for t0, and for the prior."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pdffit.fitting.central import calibrate, find_centre
from pdffit.fitting.prepare import make_problem
from pdffit.fitting.problem import Problem
from pdffit.fitting.t0 import iterate_t0
from pdffit.likelihood.predictions import Predictor
from pdffit.numerics import Array
from pdffit.parallel import run_tasks
from pdffit.store.records import Setup


def with_centre(setup: Setup, predictor: Predictor) -> Setup:
    """Pseudodata need no t0: their uncertainties already scale with the truth."""
    sources = [source for dataset in setup.datasets for source in dataset.sources]
    iterated = setup.card.t0 == "iterate" and setup.card.pseudodata is None
    iterated = iterated and any(source.multiplicative for source in sources)
    sigma = np.concatenate([dataset.sigma for dataset in setup.datasets])

    def problem_for(t0: Array | None) -> Problem:
        return make_problem(setup if t0 is None else replace(setup, t0=t0), predictor)

    if setup.card.minimiser.prior is None:
        return replace(setup, t0=iterate_t0(problem_for, setup.data, sigma)) if iterated else setup
    universe = int(setup.is_closure)
    centre = find_centre(problem_for, universe, setup.data if iterated else None, sigma)
    t0 = centre.t0 if iterated else setup.t0
    return replace(setup, t0=t0, centre=centre.f, calibrations={universe: centre.calibration})


def ready_problem(
    setup: Setup, predictor: Predictor, universes: Sequence[int] = (), workers: int | None = 1
) -> tuple[Setup, Problem]:
    """The problem for the replicas, and the setup with a prior for each of `universes`."""
    problem = make_problem(setup, predictor)
    if setup.centre is None:
        return setup, problem
    first = min(setup.calibrations)
    problem = problem.centred(setup.centre, {first: setup.calibrations[first].scale})
    if missing := sorted(set(universes) - set(setup.calibrations)):
        found = setup.calibrations | dict(run_tasks(calibrate, problem, missing, workers))
        setup = replace(setup, calibrations=dict(sorted(found.items())))
    problem.scales = {universe: found.scale for universe, found in setup.calibrations.items()}
    return setup, problem
