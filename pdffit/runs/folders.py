"""Check, before any work, that a folder may take a fit."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from pdffit.card.run import CardSource
from pdffit.errors import InputError, OutputError, warn
from pdffit.pdf.finding import info_file, installed_sets
from pdffit.results.store import BASELINE, Store
from pdffit.results.written import CARD, written_files

_PUBLISHED = re.compile(
    r"(NNPDF|NNFF|CT|cteq|MSHT|MMHT|MSTW|HERAPDF|ABMP|ATLASpdf|PDF4LHC|JAM|CJ|MAPFF)(pol)?\d.*|\d{5,}"
)
"""The names and IDs of the main groups' sets, which need not be installed."""


def store_for(folder: Path, source: CardSource, inputs: Iterable[Path], overwrite: bool) -> Store:
    """Return the store of a fit. It can be replaced only if that would take none of the `inputs`.

    The folder's own card.yaml may be fitted again after an edit, and then stays as it was typed.
    """
    own = {path.resolve() for path in (folder, folder / BASELINE, *written_files(folder))}
    card = (folder / CARD).resolve()
    keeps_card = isinstance(source, str | os.PathLike) and Path(source).resolve() == card
    own |= set() if keeps_card else {card}
    needed = next((path for path in inputs if path.resolve() in own), None)
    store = Store(folder, can_be_replaced=needed is None, keeps_card=keeps_card)
    stored = store.stored_definition()
    if overwrite and stored and stored.is_closure:
        raise OutputError(f"{folder} holds a closure test. Choose another folder with -o.")
    if overwrite and stored and needed:
        raise OutputError(
            f"{needed} is an input of this fit, and would be lost with the fit in {folder}. "
            "Choose another folder with -o."
        )
    return store


def warn_of_set_name(store: Store) -> None:
    """Warn if a new fit would go by the name of an installed set, in tables and in plots."""
    if not store.has_record() and (name := store.folder.absolute().name) in installed_sets():
        warn(
            f"The fit in {store.folder} takes the name of the installed set {name}, and may be "
            "mistaken for it. To avoid that, choose another folder with -o."
        )


def check_baseline(folder: Path) -> None:
    """Refuse a set where a baseline is expected. A fit would else be made under its name."""
    if Store(folder).has_record():
        return
    name = folder.name
    is_bare = len(folder.parts) == 1 and not folder.exists()
    if info_file(folder) or name in installed_sets() or (is_bare and _PUBLISHED.fullmatch(name)):
        raise InputError(
            f"The baseline {folder} names an LHAPDF set, but a baseline is pdffit's own fit of the "
            "base card. Give the folder of that fit, or leave out --baseline. To see how the "
            f"data constrain that set, run `pdffit profile CARD {folder}`."
        )
