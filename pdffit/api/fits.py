"""Run fits and closure tests."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from pdffit.analysis.closure import analyse
from pdffit.card.loading import load_card
from pdffit.card.run import CardSource, RunCard
from pdffit.errors import InputError, warn
from pdffit.experiment.dataset import split_by_dataset
from pdffit.files.output import write_json
from pdffit.fitting.central import fit_central
from pdffit.fitting.methods import make_fitter
from pdffit.fitting.objective import Objective
from pdffit.fitting.problem import make_problem
from pdffit.fitting.records import Task
from pdffit.locations import PathLike, expand
from pdffit.numerics import one_thread
from pdffit.pdf.partons import AnyPDF
from pdffit.report.workers import plot_workers, workers_for_fit_page
from pdffit.results.columns import as_frame, data_columns
from pdffit.results.fit import Fit, write_tables
from pdffit.results.summary import fit_warnings, replica_warnings
from pdffit.runs.baseline import Search, with_projections
from pdffit.runs.cards import card_for, closure_card, default_folder, replica_numbers
from pdffit.runs.prepare import Prepared, prepare
from pdffit.runs.replicas import prepare_for, run_fit
from pdffit.store.folder import Store

if TYPE_CHECKING:
    import pandas as pd


def fit(
    card: CardSource,
    output: PathLike | None = None,
    *,
    replicas: int | str | range | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    report: bool = True,
    baseline: PathLike | None = None,
) -> Fit:
    """Fit a card's replicas into a folder. Those that are already there are not fitted again.

    Args:
        card: a YAML file, a shipped card's name, or a mapping of the keys.
        output: the folder, by default fits/NAME.
        replicas: how many, or which: "41-60" or `range(41, 61)`. By default the card's number.
        workers: processes on this machine, by default one per CPU that the job was given.
        scheduler: a Dask scheduler's address, or a `distributed.Client`, to fit on instead.
        report: whether to draw the plots and the page. The tables are always written.
        baseline: the fit that gives projected datasets their values, by default fits/BASE.
    """
    store = Store(default_folder(card) if output is None else expand(output))
    run_card, numbers = replica_numbers(card_for(card, store), replicas)
    prepared = prepare_for(store, run_card, workers)
    if not store.has_record():  # A fit that has begun has stored its projected values.
        given = None if baseline is None else expand(baseline)
        prepared = with_projections(card, prepared, Search(given, store.folder, workers, scheduler))
    run_fit(prepared, store, [*map(Task, numbers)], workers, scheduler)
    return _publish_fit(store, report, workers)


def closure(
    card: CardSource,
    output: PathLike | None = None,
    *,
    fits: int | None = None,
    replicas: int | None = None,
    truth: PathLike | AnyPDF | None = None,
    hold_out: Sequence[str] | None = None,
    alphas: float | None = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> dict[str, Any]:
    """Run a closure test, and return what closure.json holds.

    `fits`, `replicas`, `truth`, `hold_out` and `alphas`, the true αs(MZ), replace the keys of the
    card's `closure` section. The rest is as for `fit`; the default folder is fits/NAME-closure.
    """
    store = Store(default_folder(card, "-closure") if output is None else expand(output))
    run_card, tasks = closure_card(
        card_for(card, store),
        fits=fits,
        replicas=replicas,
        truth=truth,
        hold_out=hold_out,
        alphas=alphas,
    )
    prepared = prepare_for(store, run_card, workers, is_closure=True)
    run_fit(prepared, store, tasks, workers, scheduler)
    return _publish_closure(store, workers)


def write_report(folder: PathLike, *, workers: int | None = None) -> dict[str, Any]:
    """Write the tables, plots and page of a fit or a closure test anew, and return its summary."""
    store = Store(expand(folder))
    if store.load_record().definition.is_closure:
        return _publish_closure(store, workers)
    return _publish_fit(store, True, workers).summary


def _publish_fit(store: Store, report: bool, workers: int | None) -> Fit:
    # Under the lock, the last job to end is also the last to write, and it sees every replica.
    with store.locked():
        result = Fit(store)
        drawing = workers_for_fit_page(len(result.summary["datasets"]), workers)
        with plot_workers(drawing if report else 1):
            write_tables(result)
            if report:
                from pdffit.report.fit_page import write_fit_page

                write_fit_page(result, workers)
    for warning in fit_warnings(result.summary, result.ensemble):
        warn(warning)
    return result


def _publish_closure(store: Store, workers: int | None) -> dict[str, Any]:
    from pdffit.report.closure_page import write_closure_page

    with store.locked():
        result = analyse(store)
        write_json(store.folder / "closure.json", result.summary)
        write_closure_page(result, store.folder, workers)
    for warning in replica_warnings(result.summary["replicas"]):
        warn(warning)
    return result.summary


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
