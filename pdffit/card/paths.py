"""The keys of a card that name a file, a folder or a PDF set, and where those are looked for."""

from numbers import Integral
from pathlib import Path
from typing import Annotated, Any, NamedTuple

from pydantic import (
    AfterValidator,
    BeforeValidator,
    PlainSerializer,
    ValidationInfo,
    WrapValidator,
)

from pdffit import locations
from pdffit.card.settings import listed
from pdffit.errors import as_spelt
from pdffit.files.frames import as_file, is_numbers, titled
from pdffit.fk import packed
from pdffit.pdf.finding import warn_if_set_is_hidden
from pdffit.pdf.foreign import is_set

_SHIPPED = (locations.GRIDS, locations.DATA)
_PATH_KEYS = ("theory_folder", "t0", "truth")
"""Outside lists, these keys name a file or a folder."""
_TABLES = ("fastkernel", "*.pineappl.lz4", f"*{packed.SUFFIX}")


class ResolvedName(NamedTuple):
    """A name from a loaded card. It was looked for beside that card, and must not be again."""

    name: Any


def with_resolved_names(section: Any) -> dict[str, Any]:
    """Return the keys of a loaded card's section, in a form that can be checked again."""
    return {
        key: ResolvedName(value) if key in _PATH_KEYS and value is not None else value
        for key, value in dict(section).items()
    }


def _text(value: Any) -> Any:
    return str(value) if isinstance(value, Path) else value


def _file_name(value: Any) -> Any:
    """Pydantic's own check of the length would refuse a path that is not UTF-8."""
    if isinstance(value, str) and not value:
        raise ValueError("the name is empty. Give that of a file or a folder")
    return _text(value)


def _beside_card(name: str, info: ValidationInfo) -> str:
    """Return an absolute path, or a shipped or fetched file's name. A stored card has no folder."""
    if (folder := (info.context or {}).get("folder")) is None:
        return name
    found = locations.find_input(name, folder)
    is_ours = found.parent in _SHIPPED or found == locations.fetched_file(name)
    return found.name if is_ours else str(found.absolute())


def _folder_beside_card(value: Any, check: Any, info: ValidationInfo) -> str:
    """Return an absolute path, or the bare name of a collection that `pdffit grid fetch` makes."""
    if isinstance(value, ResolvedName):
        return str(value.name)
    path = _beside_card(name := check(value), info)
    if name not in locations.collections():
        return path
    # A folder of that name may as well hold a fit's results.
    return path if any(any(Path(path).glob(pattern)) for pattern in _TABLES) else name


def _set_beside_card(source: Any, info: ValidationInfo) -> Any:
    if isinstance(source, ResolvedName):
        return source.name
    if hasattr(
        source[0] if isinstance(source, list | tuple) and source else source, "xfxQ"
    ) or is_set(source):
        return source
    source = str(source) if isinstance(source, Integral) else source  # This is an LHAPDF ID.
    if not isinstance(name := _text(source), str) or not name:
        raise ValueError("give the name, the ID or the folder of a PDF set")
    folder = (info.context or {}).get("folder")
    if folder is not None and (own := folder / locations.expand(name)).is_dir():
        warn_if_set_is_hidden(name, own)
        return own.name if own.parent in _SHIPPED else str(own.absolute())
    if folder is not None and own.name.isdecimal() and "/" in name and own.parent.is_dir():
        return str(own.absolute())  # This is one member, as in SET/3.
    return as_spelt(name, ("iterate", "none"))


def _set_name(source: Any) -> str:
    return source if isinstance(source, str) else f"<{type(source).__name__} object>"


File = Annotated[str, BeforeValidator(_file_name), AfterValidator(_beside_card)]
Folder = Annotated[str, BeforeValidator(_file_name), WrapValidator(_folder_beside_card)]
Numbers = Annotated[File, BeforeValidator(lambda v: as_file(v) if is_numbers(v) else v)]
"""A file of numbers, or from Python an array or a frame."""
Files = Annotated[list[Numbers], BeforeValidator(lambda v: [v] if is_numbers(v) else listed(v))]
PDFSource = Annotated[Any, AfterValidator(_set_beside_card), PlainSerializer(_set_name)]
"""A set's name, ID or folder, or from Python any other source."""


def path_of(file: str, title: str = "") -> Path:
    """Where a card's `File` is. If it came from a frame or an array, messages call it `title`."""
    path = locations.find_input(file, locations.GRIDS)
    return titled(path, title) if title else path
