"""Find a set by its name or its LHAPDF ID, wherever LHAPDF would."""

import contextlib
import importlib
import os
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

from pdffit import limits, locations
from pdffit.errors import InputError, warn
from pdffit.files.text import read_text
from pdffit.locations import PathLike
from pdffit.pdf.lhagrid import read_info
from pdffit.pdf.sets import count_members

_MOST_MEMBERS = 1100
"""The index does not say where a set ends. None has many more than a thousand members."""


def search_folders() -> Iterator[Path]:
    """Yield the folders of sets in order. A later one is worked out only if it is asked for.

    Without LHAPDF's module, LHAPATH and its installation come after pdffit's own folders.
    """
    given = os.environ.get("LHAPDF_DATA_PATH")
    yield from _listed(given or "")
    with contextlib.suppress(ImportError, AttributeError):
        yield from map(locations.expand, importlib.import_module("lhapdf").paths())
    yield from (locations.user_pdf_folder(), locations.DATA)
    # As in LHAPDF, the older variable counts only without the newer, and "::" ends the search.
    given = os.environ.get("LHAPATH", "") if given is None else given
    yield from _listed(given)
    if not given.endswith("::") and (program := shutil.which("lhapdf-config")):
        with contextlib.suppress(OSError, subprocess.SubprocessError):
            said = subprocess.check_output([program, "--datadir"], text=True, timeout=10)
            yield from _listed(said.strip())


def _listed(folders: str) -> list[Path]:
    return [locations.expand(folder) for folder in folders.split(os.pathsep) if folder]


def info_file(folder: Path) -> Path | None:
    """The .info file that makes `folder` a set, even if the folder has been renamed."""
    named = folder / f"{folder.absolute().name}.info"
    with contextlib.suppress(OSError):
        found = [named] if named.is_file() else list(folder.glob("[!.]*.info"))
        return found[0] if len(found) == 1 else None
    return None


def find_set(name: PathLike) -> tuple[Path, int | None]:
    """Return the .info file of a set. An ID beyond the set's first also names a member."""
    if found := info_file(locations.expand(name)) or installed_set(name):
        return found, None
    text = str(name)
    if text.isdecimal():
        info, member = _by_id(int(text))
        return info, member or None
    for info in Path(name).glob("*_profiled/*.info"):
        raise InputError(f"{name} is no PDF set, but holds one. Give {info.parent}.")
    is_path = Path(name).name != text or os.path.lexists(name)
    raise _not_found(text, "check the path" if is_path else f"run `pdffit pdf install {name}`")


def installed_set(name: PathLike) -> Path | None:
    """Return the .info file of the set of that name in the first folder that has one."""
    return next(filter(None, (info_file(folder / name) for folder in search_folders())), None)


def warn_if_set_is_hidden(name: str, fit: Path) -> None:
    """Call this when a name that a user typed is taken for the folder `fit`."""
    if Path(name).name != name or name == ".." or info_file(fit):
        return
    listed = _index().get(int(name), [name])[0] if name.isdecimal() else name
    if info := installed_set(listed):
        warn(
            f"{name} is both the fit in {fit.absolute()} and the set in {info.parent}. The fit is "
            f"used. Write ./{name} for the fit, or the set's folder for the set."
        )


def _not_found(name: str, remedy: str) -> InputError:
    searched = (
        f"{folder} (no permission)" if _is_closed(folder) else str(folder)
        for folder in dict.fromkeys(search_folders())
    )
    return InputError(
        f"{name}: no such PDF set, as a folder with an .info file or a fit's folder"
        f"{', nor as an LHAPDF ID' * name.isdecimal()}. See `pdffit pdf list`, or {remedy}. These "
        f"folders were searched: {', '.join(searched)}."
    )


def _is_closed(folder: Path) -> bool:
    return os.access(folder, os.F_OK) and not os.access(folder, os.R_OK | os.X_OK)


def _index() -> dict[int, list[str]]:
    """Merge the pdfsets.index of all folders, and return the names that each first ID has."""
    names: dict[int, list[str]] = {}
    for folder in dict.fromkeys(search_folders()):
        if os.access(path := folder / "pdfsets.index", os.F_OK) and path.is_file():
            for row in map(str.split, read_text(path, limits.TABLE_BYTES).splitlines()):
                if len(row) > 1 and row[0].isdecimal():
                    names.setdefault(int(row[0]), []).append(row[1])
    return names


def _by_id(number: int) -> tuple[Path, int]:
    """Return the set and the member that an ID stands for.

    As in LHAPDF's `lookupPDF`, that is the last set of the index to start at or below the ID.
    LHAPDF has no other way. A set's own `SetIndex` serves here only for IDs that the index lacks.
    """
    index = _index()
    first = max((each for each in index if 0 <= number - each <= _MOST_MEMBERS), default=None)
    if first is None:
        return _by_own_id(number, 0, "give the set's name")
    name = index[first][0]
    if others := sorted({*index[first]} - {name}):
        warn(
            f"The files pdfsets.index give the ID {first} to {name} and to {', '.join(others)}. "
            "As in LHAPDF, the first counts. Give the set's name to be sure."
        )
    if (info := installed_set(name)) is None:
        remedy = f"run `pdffit pdf install {name}`, since pdfsets.index has that set for the ID"
        own, member = _by_own_id(number, first, remedy)
        warn(
            f"The ID {number} is taken for {own.parent.name}, by its `SetIndex`. By pdfsets.index "
            f"it is member {number - first} of {name}. Give the set's name to be sure."
        )
        return own, member
    if number - first < (size := _size(info)):
        return info, number - first
    return _by_own_id(number, first, f"check the ID: {name} ends at {first + size - 1}")


def _by_own_id(number: int, after: int, remedy: str) -> tuple[Path, int]:
    """Find an ID by the `SetIndex` of the installed sets, of which only those `after` count."""
    found: dict[Path, tuple[Path, int]] = {}
    for info in installed_sets().values():
        with contextlib.suppress(InputError):  # A damaged set must not hide the others.
            first = int(read_info(info).number("SetIndex", 0))
            if after < first <= number < first + _size(info):
                found.setdefault(info.parent.resolve(), (info, number - first))
    if not found:
        raise _not_found(str(number), remedy)
    if len(found) > 1:
        names = " and ".join(info.parent.name for info, _ in found.values())
        raise InputError(
            f"The ID {number} is ambiguous: {names} each claim it by their `SetIndex`, and no "
            "pdfsets.index decides. Give the set's name."
        )
    return next(iter(found.values()))


def _size(info: Path) -> int:
    return int(read_info(info).number("NumMembers", count_members(info)))


def installed_sets() -> dict[str, Path]:
    """The .info file of each set that can be loaded by name."""
    found: dict[str, Path] = {}
    for folder in dict.fromkeys(search_folders()):
        with contextlib.suppress(OSError):  # A folder that cannot be read is passed over.
            for child in sorted(folder.glob("[!.]*")):
                if info := info_file(child):
                    found.setdefault(child.name, info)
    return found
