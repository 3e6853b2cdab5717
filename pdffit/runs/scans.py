"""A scan's folder, and the fits in it: see docs/formats.md."""

import contextlib
import json
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from pdffit import limits
from pdffit.card.run import RunCard
from pdffit.errors import InputError, OutputError, PdffitError, choices, first_few, inform
from pdffit.experiment.cuts import Cuts
from pdffit.files.output import check_free, locked, write_json
from pdffit.files.text import read_text
from pdffit.fitting.identity import fingerprint
from pdffit.fitting.records import Task
from pdffit.fk.observables import AnyTable
from pdffit.inputs.cutting import common_cuts, own_cuts
from pdffit.inputs.loading import Inputs, check_theory
from pdffit.inputs.settling import settle
from pdffit.numerics import one_thread
from pdffit.results.fit import Fit
from pdffit.results.store import BASELINE, Store
from pdffit.results.written import CARD, plots_of, written_files
from pdffit.runs.baseline import Search, fit_with_tables, like_baseline, with_projections
from pdffit.runs.cards import inputs_of, replica_numbers
from pdffit.runs.folders import store_for
from pdffit.runs.prepare import Prepared, prepare
from pdffit.runs.replicas import run_fit
from pdffit.runs.variants import Variant
from pdffit.version import __version__

PAGE, TABLE, SHARE, _SETUP = "scan.html", "scan.csv", "prior_share.csv", "setup.json"
_VERSION = 1
_FIT_NAME = re.compile(rf"{BASELINE}|.+=.+|.+-[0-9a-f]{{8}}")
"""The names that a scan gives to the folders of its fits."""
_NAME_TABLES = ("theory", "theory_folder", "datasets", "positivity")
"""The keys of a card that decide which tables it needs."""


class Setup(NamedTuple):
    """What a scan's folder records of the card that is scanned."""

    pdffit: str
    """The release that began the scan. The cards keep the meaning that they had in it."""
    fingerprint: str


def stored_setup(folder: Path) -> Setup | None:
    """Return the setup of the scan in the folder, if any. A folder of other files is refused."""
    path = folder / _SETUP
    names = {each.name for each in folder.glob("[!.]*")} - {BASELINE}
    if folder.is_file() or (names and not path.is_file()):
        raise OutputError(f"{folder} holds other files. Choose another folder with -o.")
    for name in (PAGE, TABLE, SHARE):
        check_free(folder / name, overwrite=True)
    if not names:
        return None
    try:
        keys = json.loads(read_text(path, limits.CARD_BYTES))
        if keys["version"] == _VERSION:
            return Setup(*(str(keys[field]) for field in Setup._fields))
    except (ValueError, KeyError, TypeError):
        pass
    raise OutputError(
        f"{path} is not that of a scan of this release. Choose another folder with -o, or upgrade "
        "pdffit."
    )


def setup_for(folder: Path, begun: Setup | None, prepared: Prepared) -> Setup:
    """Return the setup of a scan of that card. If another card's has `begun`, it is refused."""
    setup = Setup(begun.pdffit if begun else __version__, fingerprint(prepared.definition))
    if begun not in (None, setup):
        raise OutputError(
            f"{folder} holds a scan of another card, or the card's files have changed. Choose "
            "another folder with -o, or undo the change, or pass --force to replace it."
        )
    return setup


def save_setup(folder: Path, setup: Setup) -> None:
    write_json(folder / _SETUP, {"version": _VERSION, **setup._asdict()})


def replace_scan(folder: Path, setup: Setup, inputs: Sequence[Path]) -> None:
    """Delete all that the scan in the folder wrote, and begin that of `setup`. Other files stay.

    The setup changes last, so an interrupted run never leaves old fits under the new card's name.
    """
    with locked(folder), contextlib.ExitStack() as stack:
        fits = _fits_in(folder)
        files = [folder / TABLE, folder / SHARE, *plots_of(folder / PAGE), folder / PAGE]
        for fit in fits:
            files += [*written_files(fit.folder), fit.folder / CARD, *fit.record_files]
        given = {path.resolve() for path in inputs}
        for path in (*(fit.folder for fit in fits), *files):
            if path.resolve() in given:
                raise OutputError(
                    f"{path} is an input, and would go with the scan that is replaced. Copy it "
                    "elsewhere, or choose another folder with -o."
                )
        for fit in fits:
            stack.enter_context(fit.in_use(alone=True))
        for path in files:
            path.unlink(missing_ok=True)
        for fit in fits:
            fit.remove_if_empty()
        with contextlib.suppress(OSError):
            (folder / "plots").rmdir()
        save_setup(folder, setup)


def _fits_in(folder: Path) -> list[Store]:
    """List a scan's fits, each after its own baseline. Links are not followed."""
    own = (path for path in folder.iterdir() if _FIT_NAME.fullmatch(path.name))
    stores = (Store(path) for path in own if path.is_dir() and not path.is_symlink())
    return [fit for each in stores for fit in (*_fits_in(each.folder), each) if fit.has_record()]


def check_variants(
    variants: Sequence[Variant], base: RunCard, inputs: Inputs, workers: int | None
) -> None:
    """Refuse a variant whose tables cannot be had, or which cuts on a column that no data have."""
    for change, card in variants:
        try:
            if any(getattr(card, key) != getattr(base, key) for key in _NAME_TABLES):
                check_theory(settle(card, is_fitted=False), workers)
            for key in card.cuts.bounds.keys() - base.cuts.bounds.keys() - Cuts.model_fields.keys():
                if not any(map(Cuts.model_validate({key: 0}).can_apply_to, inputs.datasets)):
                    remedy = choices(key, Cuts.model_fields)
                    raise InputError(f"no dataset has the column that `{key}` cuts on. {remedy}")
        except PdffitError as error:
            raise type(error)(f"The variant {change.label}: {error}") from None
        if card.replicas < 2 and change.key == "replicas":
            raise InputError(f"The variant {change.label} has no errors. Give two or more.")
        if (card.model.shapes is None) != (base.model.shapes is None):
            inform(f"The variant {change.label} has its prior in another basis than the baseline.")
        if change.key.partition(".")[0] == "cuts" and (kept := _with_own_cuts(card, base, inputs)):
            inform(
                f"The variant {change.label} does not reach the datasets that keep their own "
                f"cuts: {first_few(kept, 20)}. To vary those, scan datasets.NAME.cuts."
            )


def _with_own_cuts(card: RunCard, base: RunCard, inputs: Inputs) -> list[str]:
    """Name the datasets whose own cuts keep a change of the card's from them."""
    old, new = base.cuts.bounds, card.cuts.bounds
    changed = [key for key in old | new if old.get(key) != new.get(key)]
    names, parts = [], zip(card.datasets, inputs.datasets, inputs.observables, strict=True)
    for entry, dataset, observable in parts:
        common = common_cuts(card, dataset, observable)
        own = own_cuts(entry, card, common).bounds
        if common is card.cuts and any(own.get(key) != new.get(key) for key in changed):
            names.append(entry.name)
    return names


@dataclass(frozen=True)
class VariantFitter:
    """Fits each variant of one scan as an ordinary fit, in a folder of its own."""

    baseline: Fit
    tables: Mapping[Path, AnyTable]
    """The baseline's tables, which are not read again."""
    numbers: range
    search: Search

    def __call__(self, variant: Variant) -> Fit:
        (change, card), search = variant, self.search
        count = None if change.key == "replicas" else len(self.numbers)
        card, numbers = replica_numbers(card, count)
        card = like_baseline(
            self.baseline,
            card,
            has_own_tolerance=change.key == "tolerance",
            has_own_prior=change.key == "minimiser.prior"
            or (change.key == "minimiser" and "prior" in (change.value or ())),
        )
        folder, inputs = search.output / change.folder, [*inputs_of({}, card), *search.inputs]
        store = store_for(folder, {}, inputs, search.overwrite)
        store.check_usable()
        stored = None if search.overwrite else store.stored_definition()
        with one_thread():
            prepared = prepare(card, workers=search.workers, stored=stored, known=self.tables)
        if stored is None:  # Projected data follow the variant's own fit of the measured ones.
            own = search._replace(given=folder / BASELINE, output=folder)
            prepared = with_projections({}, prepared, own)
        tasks = [*map(Task, numbers)]
        run_fit(prepared, store, tasks, search.workers, search.scheduler, search.overwrite)
        del prepared  # The summary needs none of the tables.
        return fit_with_tables(store)
