"""Where shipped files, the user's PDF sets and the cache live."""

import functools
import json
import os
from pathlib import Path
from typing import Any

from pdffit.errors import InputError, choices, warn

_PACKAGE = Path(__file__).resolve().parent
# A wheel carries the shipped folders inside the package; a clone has them beside it.
_SHIPPED = _PACKAGE / "share" if (_PACKAGE / "share").is_dir() else _PACKAGE.parent

GRIDS = _SHIPPED / "grids"
THEORY = _SHIPPED / "theory"
DATA = _SHIPPED / "data"

PathLike = str | os.PathLike[str]


def cache_folder() -> Path:
    """Holds only what can be computed again."""
    return _user_folder("XDG_CACHE_HOME", "~/.cache")


def collections() -> dict[str, Path]:
    """What `pdffit grid fetch` can make: each name, with its list of files."""
    return {path.stem: path for path in sorted((DATA / "collections").glob("*.json"))}


def theory_folder(name: str) -> Path:
    """Where a card's `theory_folder` is."""
    return cache_folder() / "tables" / name if name in collections() else Path(name)


@functools.cache
def downloads() -> dict[str, Any]:
    """The data that `pdffit grid fetch` can get: each name, with the address and files' hashes."""
    listings = sorted((DATA / "downloads").glob("*.json"))
    return {path.stem: json.loads(path.read_bytes()) for path in listings}


def data_folder(name: str) -> Path:
    """Where the files of one of the `downloads` are kept."""
    return cache_folder() / name / "data"


def fetched_file(name: PathLike) -> Path | None:
    """Return where the file of this bare name is once fetched, if any download has it."""
    owners = (each for each, listing in downloads().items() if str(name) in listing["sha256"])
    return next((data_folder(each) / name for each in owners), None)


def user_pdf_folder() -> Path:
    return _user_folder("XDG_DATA_HOME", "~/.local/share") / "lhapdf"


def _user_folder(variable: str, default: str) -> Path:
    return expand(os.environ.get(variable) or default) / "pdffit"


def expand(path: PathLike) -> Path:
    """Replace a leading `~`. Unlike `Path.expanduser`, this accepts a file named `~x`."""
    return Path(os.path.expanduser(path))  # noqa: PTH111


def shipped_cards(*folders: Path) -> dict[str, Path]:
    return {path.stem: path for folder in folders for path in sorted(folder.glob("*.yaml"))}


def find_card(
    name: PathLike, shipped_in: Path, folder: Path = Path(), reader: Path | None = None
) -> Path:
    """Find the user's file `name`, seen from `folder`, or else the shipped card of that name.

    `reader` is the card that names this one, and so cannot be the one that was meant.
    """
    if (folder / expand(name)).is_file():
        return folder / expand(name)
    shipped = shipped_cards(shipped_in)
    if str(name) not in shipped:
        if (folder / expand(name)).is_dir():
            card = folder / expand(name) / "card.yaml"
            remedy = f"Give {Path(name) / card.name}." if card.is_file() else "Give a YAML file."
            raise InputError(f"{name} is a folder, and a card is needed. {remedy}")
        raise InputError(f"{name}: no such file or shipped card. {choices(str(name), shipped)}")
    for own in (folder / f"{name}.yaml", folder / f"{name}.yml"):
        is_edited = (
            own.is_file() and own.read_bytes().split() != shipped[str(name)].read_bytes().split()
        )
        if is_edited and own != reader:
            is_fitted = shipped_in == DATA and reader is None
            example = f", as in `pdffit fit {own} -o fits/my_{name}`" if is_fitted else ""
            warn(
                f"`{name}` is the shipped card, and not your edited {own}. To use yours, give "
                f"`{own.name}` in the place of `{name}`{example}."
            )
    return shipped[str(name)]


def find_input(name: PathLike, folder: Path = Path()) -> Path:
    """The file `name` seen from `folder`, or else the shipped or fetched file of that name."""
    own = folder / expand(name)
    found = (path for path in (own, GRIDS / name, DATA / name) if path.is_file())
    return next(found, None) or fetched_file(name) or own
