"""The paper's FK fit, against other minimisers from the same starts.

With PDFFIT_REFERENCE_DATA set it is the authors' own table and data, otherwise the shipped card.
"""

import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import lineax
import numpy as np

from pdffit.card.loading import load_card
from pdffit.card.run import RunCard
from pdffit.fitting.least_squares.compiled import descend
from pdffit.fitting.records import Task
from pdffit.numerics import Array
from pdffit.solver import LinearRows, Result, Stopping
from scripts.benchmarks import minimisers
from scripts.benchmarks.common import fitter_of, matmul_share, table
from scripts.benchmarks.minimisers import Residuals, Run

TARGET = 3.4e-5
"""χ²/N: the median of the authors' own fits, after their 5000 iterations."""


class Score(NamedTuple):
    per_iteration: float
    to_target: float
    """The median over the starts that get there."""
    share: float
    chi2: float


def run(quick: bool, folder: Path) -> Iterator[str]:
    fitter = fitter_of(_card())
    problem = fitter.problem
    tasks = [Task(number) for number in range(1, 2 if quick else 11)]
    first, data, limit = (
        fitter.start(tasks[0]),
        problem.replica_data(tasks[0]),
        30 if quick else 5000,
    )
    starts = [fitter.start(task).weights for task in tasks]
    whitened = (problem.misfit.a, problem.misfit.covariance.whiten(data))
    full = Residuals(fitter.model, fitter.model.constants(first), *whitened, TARGET * data.size)
    rows = LinearRows(full.matrix)
    compressed, constant = rows.compress(full.data)
    small = replace(full, matrix=rows.triangle, data=compressed, target=full.target - constant)
    objective, _ = fitter.cost(first, data, fitter.training(tasks[0]))
    np.testing.assert_allclose(objective.chi2(starts[0]), (full(starts[0]) ** 2).sum(), rtol=1e-9)

    def minimise(start: Array, iterations: int) -> Result:
        function = first._replace(weights=start)
        return descend(fitter.model, problem.misfit, function, data, Stopping(iterations))

    def ours(start: Array) -> Run:
        reached = minimise(start, limit).history[:, 0] <= full.target
        result = minimise(start, int(reached.argmax()) or limit)
        return Run(result.best.parameters, result.iterations, result.seconds)

    second_order = {
        "pyceres": minimisers.ceres(full, limit, nonmonotonic=False),
        "pyceres, non-monotonic steps": minimisers.ceres(full, limit, nonmonotonic=True),
        "SciPy, `lm`": minimisers.scipy(full, limit // 2, method="lm", x_scale="jac"),
        "SciPy, `trf`": minimisers.scipy(full, limit // 2, method="trf", x_scale=1.0),
        "Optimistix": minimisers.optimistix_lm(full, limit, lineax.Normal(lineax.Cholesky())),
    }
    peers = second_order | {"Adam on JAX": minimisers.adam(full, 10 * limit, 0.03)}
    helped = {"pyceres on our compressed χ²": minimisers.ceres(small, limit, nonmonotonic=True)}
    everyone = {"pdffit": ours} | peers | helped
    # Start by start, so that a machine whose speed drifts treats all alike.
    runs: dict[str, list[Run]] = {name: [] for name in everyone}
    whole = []
    for start in starts:
        for name, minimiser in everyone.items():
            runs[name].append(minimiser(start))
        whole.append(minimise(start, min(limit, 1000)))
    scores = {name: _score(each, starts, full) for name, each in runs.items()}
    # Our early iterations cost more than the later ones. The table has the paper's full thousand.
    per_iteration = float(np.median([result.seconds / result.iterations for result in whole]))
    early = scores["pdffit"].per_iteration
    own = scores["pdffit"] = scores["pdffit"]._replace(per_iteration=per_iteration)
    yield f"{len(starts)} starts, {data.size} points, {starts[0].size} parameters."
    header = ("Minimiser", "µs per iteration", "ms to the target", "Starts there", "Median χ²/N")
    yield table(header, (_row(name, score) for name, score in scores.items()))
    per_iteration = min(scores[name].per_iteration for name in second_order) / own.per_iteration
    to_target = min(scores[name].to_target for name in peers) / own.to_target
    yield f"Per iteration {per_iteration:.1f} times as fast as the fastest second-order peer."
    ceres = min(scores[name].per_iteration for name in second_order if "pyceres" in name)
    yield f"Per iteration {ceres / own.per_iteration:.1f} times as fast as pyceres."
    yield f"To the target {to_target:.0f} times as fast as the fastest peer."
    yield f"Up to the target, our iterations take {1e6 * early:.0f} µs."
    yield matmul_share(problem.predictor.size, starts[0].size, whole[0].history, whole[0].seconds)


def _card() -> RunCard:
    if reference := os.environ.get("PDFFIT_REFERENCE_DATA"):
        files = {"fk": "FK_nCT_nPDF.dat", "data": "F2p_dataCT0.dat"}
        dataset = {key: f"{reference}/nnad/{name}" for key, name in files.items()}
        return load_card({"resample": False, "datasets": [{"name": "F2", **dataset}]})
    return load_card("paper")


def _score(runs: list[Run], starts: list[Array], problem: Residuals) -> Score:
    # Every result is judged by the same plain χ².
    before, after = (
        np.array([(problem(point) ** 2).sum() for point in points])
        for points in (starts, [run.parameters for run in runs])
    )
    assert np.median(after) < np.median(before), "a minimiser did not minimise"
    reached = after <= problem.target * (1 + 1e-6)
    seconds = np.array([run.seconds for run in runs])
    return Score(
        per_iteration=float(np.median(seconds / [run.iterations for run in runs])),
        to_target=float(np.median(seconds[reached])) if reached.any() else np.inf,
        share=float(reached.mean()),
        chi2=float(np.median(after)) / problem.data.size,
    )


def _row(name: str, score: Score) -> tuple[str, ...]:
    to_target = f"{1e3 * score.to_target:.0f}" if score.share else "never"
    per_iteration = f"{1e6 * score.per_iteration:.0f}"
    return name, per_iteration, to_target, f"{score.share:.0%}", f"{score.chi2:.1e}"
