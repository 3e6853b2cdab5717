"""Scans: how a fit depends on the keys of its card."""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

from numpy.linalg import LinAlgError

from pdffit.analysis.scan import Outcome, Scan, analyse
from pdffit.api.reading import files_read
from pdffit.card.run import CardSource
from pdffit.errors import InputError, MissingDependencyError, explains_system_errors, inform, warn
from pdffit.files.output import locked, write_csv
from pdffit.locations import PathLike, expand
from pdffit.numerics import one_thread
from pdffit.parallel import check_workers
from pdffit.parallel.processes import ChildDiedError
from pdffit.releases.cards import load_as_released
from pdffit.results.summary import fit_warnings
from pdffit.results.written import plots_of
from pdffit.runs import scans
from pdffit.runs.baseline import find_baseline, search_for
from pdffit.runs.cards import default_folder, inputs_of, replica_numbers
from pdffit.runs.prepare import prepare
from pdffit.runs.standard_checks import standard_checks
from pdffit.runs.variants import Variant, changes_of, variant_of
from pdffit.version import __version__

if TYPE_CHECKING:
    import pandas as pd

_FAILURES = (
    *(InputError, MissingDependencyError, ChildDiedError),
    *(ArithmeticError, LinAlgError, MemoryError),
)
"""These end one variant. A full disk or a lost cluster would end all, so it ends the scan."""


@explains_system_errors
def scan(
    card: CardSource,
    keys: Mapping[str, Any] | None = None,
    output: PathLike | None = None,
    *,
    baseline: PathLike | None = None,
    replicas: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    overwrite: bool = False,
) -> "pd.DataFrame":
    """Fit a card once for each value of each key.

    Args:
        card: a run card: a YAML file, a shipped card's name, or a mapping of the keys.
        keys: the values of each key, as in {"cuts.q2_min": [6, 12]}. With none, the standard checks
            are run.
        output: the scan's folder, by default scans/NAME. Fits that are there are not made again.
        baseline: the folder of the card's own fit, by default fits/NAME. It is fitted or extended
            if need be. If it holds another fit, one is made inside `output` instead.
        replicas: how many, by default the card's number.
        workers: processes on this machine, by default one per CPU that the job was given.
        scheduler: a Dask scheduler's address, or a `distributed.Client`, to fit on instead.
        overwrite: replace a scan of another card.

    Returns:
        scan.csv as a frame. It has a row for the baseline, and then one for each variant.
    """
    folder = scan_folder(card) if output is None else expand(output)
    return run_scan(card, keys, folder, baseline, replicas, workers, scheduler, overwrite).frame()


def scan_folder(card: CardSource) -> Path:
    return default_folder(card, root="scans")


def run_scan(
    card: CardSource,
    keys: Mapping[str, Any] | None,
    folder: Path,
    baseline: PathLike | None,
    replicas: int | None,
    workers: int | None,
    scheduler: Any,
    overwrite: bool,
) -> Scan:
    """Check every variant, find the baseline, fit the variants, and write the table and page."""
    check_workers(workers)
    search = search_for(baseline, folder, workers, scheduler, overwrite=overwrite)
    stored = scans.stored_setup(folder)
    begun = None if overwrite else stored
    release = begun.pdffit if begun else __version__
    base, numbers = replica_numbers(load_as_released(card, release), replicas)
    if len(numbers) < 2 or numbers != range(1, len(numbers) + 1):
        raise InputError("A scan needs a count of two or more replicas. Give it with --replicas.")
    variants = [variant_of(card, change, release) for change in changes_of(keys or {})]
    with one_thread():
        prepared = prepare(base, workers=workers)
    setup = scans.setup_for(folder, begun, prepared)
    scans.check_variants(variants, base, prepared.inputs, workers)
    if stored and stored.fingerprint != setup.fingerprint:
        named = [path for variant in variants for path in inputs_of({}, variant.card)]
        scans.replace_scan(folder, setup, [*files_read(card), *named, *search.inputs])

    fit, inputs, settled = find_baseline(card, search, numbers, {}, prepared=prepared)
    scans.save_setup(folder, setup)
    if not variants:
        checks = standard_checks(settled, inputs, fit.summary["prior_scale"])
        variants = [variant_of(card, change, release) for change in checks]
    outcomes = _outcomes(variants, scans.VariantFitter(fit, inputs.tables, numbers, search))
    del prepared, inputs  # The tables are now freed with the last variant.

    result = analyse(fit, outcomes, workers)
    _publish(result, folder, workers)
    return result


def _publish(result: Scan, folder: Path, workers: int | None) -> None:
    from pdffit.report.scan_page import write_scan_page

    with locked(folder):
        write_csv(folder / scans.TABLE, result.frame())
        if (share := result.share_frame()) is None:
            (folder / scans.SHARE).unlink(missing_ok=True)
        else:
            write_csv(folder / scans.SHARE, share)
        earlier = set(plots_of(page := folder / scans.PAGE))
        write_scan_page(result, page, workers)
        for plot in earlier.difference(plots_of(page)):
            plot.unlink(missing_ok=True)


def _outcomes(variants: Sequence[Variant], fitter: scans.VariantFitter) -> Iterator[Outcome]:
    """Fit each variant only when it is asked for, so that one at a time is in memory."""
    for number, variant in enumerate(variants, 1):
        inform(f"Variant {number} of {len(variants)}: {variant.change.label}")
        yield _outcome(variant, fitter)


def _outcome(variant: Variant, fitter: scans.VariantFitter) -> Outcome:
    change, fit, message = variant.change, None, ""
    try:
        fit = fitter(variant)
    except _FAILURES as error:
        message = str(error) or type(error).__name__
        warn(f"The variant {change.label} failed. {message}")
    else:
        for warning in fit_warnings(fit.summary, fit.ensemble):
            warn(f"The variant {change.label}: {warning}")
    value = change.value if type(change.value) in (int, float) else change.text
    return Outcome(change.key, value, change.label, fit, message, change.check)
