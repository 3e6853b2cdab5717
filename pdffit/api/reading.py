"""The files that a command reads, so that it never writes over one."""

import contextlib
import os
from collections.abc import Iterator, Sequence
from numbers import Integral
from pathlib import Path
from typing import Any

from pdffit.card.loading import load_card
from pdffit.card.run import CardSource
from pdffit.errors import InputError
from pdffit.locations import expand
from pdffit.pdf.finding import find_set
from pdffit.pdf.sets import PDF
from pdffit.results.partons import FitMember
from pdffit.results.store import Store
from pdffit.results.written import CARD, written_files
from pdffit.runs.cards import inputs_of

_STORED = ("*.info", "*_[0-9][0-9][0-9][0-9].dat", "*.npz")
"""The files that are read in the folder of a set or a fit."""


def files_read(card: CardSource | None, sources: Any = ()) -> list[Path]:
    """List the files of a card, of all that it names, and of one or several sources of PDFs."""
    paths = [*_places(sources)]
    if card is not None:
        loaded = load_card(card)
        truth = loaded.pseudodata.truth if loaded.pseudodata else ()
        paths += [*inputs_of(card, loaded), *_places([truth, loaded.t0])]
    fits = [path for path in paths if Store(path).has_record()]
    paths += [file for folder in fits for file in (folder / CARD, *written_files(folder))]
    return paths + [file for path in paths for pattern in _STORED for file in path.glob(pattern)]


def _places(source: Any) -> Iterator[Path]:
    """Yield the folder of each source that has one. A wrong name is refused when it is opened."""
    if isinstance(source, FitMember):
        yield from filter(None, [source.partons.folder])
    elif isinstance(source, PDF):
        yield source.info.path.parent
    elif isinstance(source, str | os.PathLike | Integral):
        name = os.fspath(source) if isinstance(source, os.PathLike) else str(source)
        whole, _, last = name.rpartition("/")
        name = whole if whole and last.isdecimal() and not expand(name).exists() else name
        yield from filter(Path.is_dir, [expand(name)])
        with contextlib.suppress(InputError):
            yield find_set(name)[0].parent
    elif isinstance(source, Sequence):
        for each in source:
            yield from _places(each)
