"""Run fits and closure tests."""

from collections.abc import Sequence
from typing import Any

from pdffit.analysis.closure import analyse
from pdffit.analysis.parameter_errors import prior_notes
from pdffit.card.run import CardSource
from pdffit.errors import explains_system_errors, inform, warn
from pdffit.files.output import write_json
from pdffit.fitting.records import Task
from pdffit.locations import PathLike, expand
from pdffit.pdf.partons import AnyPDF
from pdffit.results.fit import Fit, are_current, write_tables
from pdffit.results.store import Store
from pdffit.results.summary import fit_warnings, replica_warnings
from pdffit.runs.baseline import search_for, with_projections
from pdffit.runs.cards import card_for, closure_card, default_folder, inputs_of, replica_numbers
from pdffit.runs.folders import store_for
from pdffit.runs.replicas import prepare_for, run_fit


@explains_system_errors
def fit(
    card: CardSource,
    output: PathLike | None = None,
    *,
    replicas: int | str | range | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    report: bool = True,
    baseline: PathLike | None = None,
    overwrite: bool = False,
) -> Fit:
    """Fit a card's replicas into a folder. Those that are already there are not fitted again.

    Args:
        card: a run card: a YAML file, a shipped card's name, or a mapping of the keys.
        output: the folder, by default fits/NAME.
        replicas: how many, or which: "41-60" or `range(41, 61)`. By default the card's number.
        workers: processes on this machine, by default one per CPU that the job was given.
        scheduler: a Dask scheduler's address, or a `distributed.Client`, to fit on instead.
        report: whether to draw the plots and the page. The tables are always written.
        baseline: the fit that gives projected datasets their values, by default fits/BASE.
        overwrite: replace a fit of another card, once this card has its first replica.

    Returns:
        A `Fit`, with all the replicas that the folder holds.
    """
    folder = default_folder(card) if output is None else expand(output)
    search = search_for(baseline, folder, workers, scheduler, overwrite=overwrite)
    begun = None if overwrite else Store(folder).stored_definition()
    run_card, numbers = replica_numbers(card_for(card, begun, folder), replicas)
    store = store_for(folder, card, [*inputs_of(card, run_card), *search.inputs], overwrite)
    prepared = prepare_for(store, run_card, workers, anew=overwrite)
    if begun is None:  # A fit that has begun has its projected values.
        prepared = with_projections(card, prepared, search)
    run_fit(prepared, store, [*map(Task, numbers)], workers, scheduler, overwrite)
    del prepared  # The page needs none of the tables.
    return _publish_fit(store, report, workers)


@explains_system_errors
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
    """Test whether a card's error bands cover a known truth. A second call resumes the test.

    The arguments from `fits` to `alphas` replace the keys of the card's `closure` section.

    Args:
        card: a run card: a YAML file, a shipped card's name, or a mapping of the keys.
        output: the folder, by default fits/NAME-closure.
        fits: how many level-1 datasets to fit, by default the card's number, or 25.
        replicas: how many for each of them, by default the card's number, or 40.
        truth: the LHAPDF set, fit or object with `xfxQ` that makes the pseudodata.
        hold_out: the names of datasets to predict, but not to fit.
        alphas: the true αs(MZ), by default the card's, or the truth's.
        workers: processes on this machine, by default one per CPU that the job was given.
        scheduler: a Dask scheduler's address, or a `distributed.Client`, to fit on instead.

    Returns:
        What closure.json holds, as a dictionary.
    """
    store = Store(default_folder(card, "-closure") if output is None else expand(output))
    run_card, tasks = closure_card(
        card_for(card, store.stored_definition(), store.folder),
        fits=fits,
        replicas=replicas,
        truth=truth,
        hold_out=hold_out,
        alphas=alphas,
    )
    prepared = prepare_for(store, run_card, workers, is_closure=True)
    run_fit(prepared, store, tasks, workers, scheduler)
    return _publish_closure(store, workers)


@explains_system_errors
def write_report(folder: PathLike, *, workers: int | None = None) -> dict[str, Any]:
    """Write the tables, plots and page of a fit or a closure test anew.

    Args:
        folder: the folder of the fit or the test. All replicas that are there are gathered.
        workers: processes on this machine, by default one per CPU that the job was given.

    Returns:
        What summary.json or closure.json holds, as a dictionary.
    """
    store = Store(expand(folder))
    if store.load_record().definition.is_closure:
        return _publish_closure(store, workers)
    return _publish_fit(store, True, workers).summary


def _publish_fit(store: Store, report: bool, workers: int | None) -> Fit:
    # Under the lock, the last job to end is also the last to write, and it sees every replica.
    with store.locked():
        result = Fit(store)
        write_tables(result)
        if report:
            from pdffit.report.fit_page import write_fit_page

            write_fit_page(result, workers)
        elif (page := store.folder / "report.html").exists() and not are_current(
            [page], page.parent
        ):
            inform(
                f"{page} and its plots are out of date: they lack the newest replicas. "
                f"Write them again with `pdffit report {store.folder}`."
            )
    for note in prior_notes(result.ensemble):
        inform(note)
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
