"""Impact studies: what a card changes against its base card."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from pdffit.analysis.impact import analyse
from pdffit.card.loading import load_card, own_keys
from pdffit.card.run import CardSource, RunCard
from pdffit.errors import InputError, OutputError, explains_system_errors, first_few, inform, warn
from pdffit.files.output import check_free, write_csv, write_json
from pdffit.fitting.records import Definition, Task
from pdffit.locations import PathLike, expand
from pdffit.numerics import one_thread
from pdffit.results.fit import Fit, write_tables
from pdffit.results.store import BASELINE, Store
from pdffit.results.summary import fit_warnings
from pdffit.runs.baseline import (
    base_card,
    find_baseline,
    like_baseline,
    load_base,
    project,
    search_for,
    stale_projections,
)
from pdffit.runs.cards import card_for, default_folder, replica_numbers
from pdffit.runs.replicas import prepare_for, run_fit

PAGE = "impact.html"
_FIT = "fit"
_OWN_NAMES = {_FIT, BASELINE, PAGE, "impact.json", "impact.csv", "plots"}


@explains_system_errors
def impact(
    card: CardSource,
    output: PathLike | None = None,
    *,
    baseline: PathLike | None = None,
    replicas: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
) -> dict[str, Any]:
    """Fit a card and the card that it extends, and say what changes. A second call resumes.

    Args:
        card: a card with the key `extends`, as a YAML file or a mapping of its keys.
        output: the study's folder, by default impact/NAME. The card's fit goes into `fit` there.
        baseline: the folder of the base card's fit, by default fits/BASE. It is fitted or extended
            if need be. If it holds another fit, one is made inside `output` instead.
        replicas: how many, by default the card's number.
        workers: processes on this machine, by default one per CPU that the job was given.
        scheduler: a Dask scheduler's address, or a `distributed.Client`, to fit on instead.

    Returns:
        What impact.json holds, as a dictionary. The page is impact.html in `output`.
    """
    from pdffit.report.impact_page import write_impact_page

    folder = impact_folder(card) if output is None else expand(output)
    store = Store(folder / _FIT, can_be_replaced=False)
    begun = store.stored_definition() or Store(folder / BASELINE).stored_definition()
    search = search_for(baseline, folder, workers, scheduler, begun)
    run_card, numbers = replica_numbers(card_for(card, begun, folder), replicas)
    base = _in_one_basis(_checked_base(card, run_card, numbers), run_card, begun)
    has_own = run_card.tolerance != "measured" and "tolerance" in own_keys(card)
    run_card = run_card if has_own else run_card.model_copy(update={"tolerance": 1.0})
    _check_folder(folder)
    prepared = prepare_for(store, run_card, workers)

    found = find_baseline(base, search, numbers, prepared.inputs.tables)
    wanted, inputs = prepared.definition, prepared.inputs
    datasets = project(wanted.card, inputs, wanted.datasets, found.fit)
    prepared = prepared.with_datasets(datasets, like_baseline(found.fit, wanted.card, has_own))
    run_fit(prepared, store, [*map(Task, numbers)], workers, scheduler)
    if stale := stale_projections(store.load_record().definition, datasets):
        warn(
            f"The projected values of {first_few(stale)} in {store.folder} are those of an earlier "
            "baseline, which had fewer replicas. So they pull on the fit by that baseline's noise. "
            "For new values, choose a new folder with -o."
        )

    with store.locked():
        write_tables(fit := Fit(store))
        with one_thread():
            result = analyse(found, (fit, inputs, wanted.card), workers)
        write_json(folder / "impact.json", result.summary)
        write_csv(folder / "impact.csv", result.frame())
        write_impact_page(result, fit, folder / PAGE, workers)
    for warning in fit_warnings(fit.summary, fit.ensemble):
        warn(warning)
    return result.summary


def impact_folder(card: CardSource) -> Path:
    return default_folder(card, root="impact")


def _checked_base(source: CardSource, card: RunCard, numbers: range) -> CardSource:
    name = "The card" if isinstance(source, dict) else source
    if (base := base_card(source, card)) is None:
        raise InputError(
            f"{name} has no base card to compare with. Name one, as in `extends: global`, and "
            "list only the datasets that you add."
        )
    if (seed := load_card(base).seed) != card.seed:
        raise InputError(
            f"{name} has the seed {card.seed}, and its base card {seed}. With different noise, "
            "the two fits would differ by chance. Remove `seed`, or set it in the base card."
        )
    if len(numbers) < 2:
        raise InputError("An error needs two or more replicas. Ask for more with --replicas.")
    return base


def _in_one_basis(base: CardSource, card: RunCard, begun: Definition | None) -> CardSource:
    """A change of the prior's basis would show as an impact, so both fits get the same one."""
    has_shapes = load_base(base, begun).model.shapes is not None
    keys = base if isinstance(base, Mapping) else {"extends": Path(base).absolute()}
    if has_shapes and card.model.shapes is None and "extends" in keys:
        inform("The card has left `shapes`, so its baseline is fitted in the evolution basis too.")
        return {**keys, "model": {"shapes": None}}
    if card.model.shapes is not None and not has_shapes:
        warn(
            "The card has `shapes` and its base card has not, so the change of the prior will show "
            "as an impact. To see the data's alone, give `shapes` in the base card."
        )
    return base


def _check_folder(folder: Path) -> None:
    if folder.is_file() or {path.name for path in folder.glob("[!.]*")} - _OWN_NAMES:
        raise OutputError(f"{folder} holds other files. Choose another folder with -o.")
    check_free(folder / PAGE, overwrite=True)
