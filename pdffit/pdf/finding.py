"""Find a set by its name or its LHAPDF ID, wherever LHAPDF would."""

import contextlib
import importlib
import os
import shutil
import subprocess
from collections.abc import Iterator
from pathlib import Path

from pdffit import limits, locations
from pdffit.errors import InputError
from pdffit.files.text import read_text
from pdffit.locations import PathLike
from pdffit.pdf.lhagrid import read_info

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
    if found := _by_name(name):
        return found, None
    text, listed = str(name), None
    if text.isdecimal():
        listed = _in_index(int(text))
        for info, first in _candidates(listed):
            if 0 <= (member := int(text) - first) < read_info(info).number("NumMembers", 1):
                return info, member or None
    remedy = f"run `pdffit pdf install {listed[0] if listed else name}`"
    if text.isdecimal() and not listed:
        remedy = "give the set's name"
    elif Path(name).name != text or Path(name).exists():
        remedy = "check the path"
    raise InputError(
        f"{name}: no such PDF set, as a folder with an .info file or a fit's folder"
        f"{', nor as an LHAPDF ID' * text.isdecimal()}. See `pdffit pdf list`, or {remedy}. These "
        f"folders were searched: {', '.join(map(str, dict.fromkeys(search_folders())))}."
    )


def _by_name(name: PathLike) -> Path | None:
    within = (info_file(folder / name) for folder in search_folders())
    return info_file(locations.expand(name)) or next(filter(None, within), None)


def _in_index(number: int) -> tuple[str, int] | None:
    """Return the name and the first ID of the set that an installed pdfsets.index has for an ID."""
    paths = (folder / "pdfsets.index" for folder in search_folders())
    if (index := next(filter(Path.is_file, paths), None)) is None:
        return None
    rows = (line.split() for line in read_text(index, limits.TABLE_BYTES).splitlines())
    names = {int(row[0]): row[1] for row in rows if len(row) > 1 and row[0].isdecimal()}
    first = max((each for each in names if each <= number), default=0)
    return (names[first], first) if first and number - first <= _MOST_MEMBERS else None


def _candidates(listed: tuple[str, int] | None) -> Iterator[tuple[Path, int]]:
    """Yield sets with their first IDs: that of the index, and then all that state their own."""
    if listed and (info := _by_name(listed[0])):
        yield info, listed[1]
    for info in installed_sets().values():
        with contextlib.suppress(InputError):  # A damaged set must not hide the others.
            if (first := int(read_info(info).number("SetIndex", 0))) > 0:
                yield info, first


def installed_sets() -> dict[str, Path]:
    """The .info file of each set that can be loaded by name."""
    found: dict[str, Path] = {}
    for folder in dict.fromkeys(search_folders()):
        for child in sorted(folder.glob("[!.]*")):
            if child.is_dir() and (info := info_file(child)):
                found.setdefault(child.name, info)
    return found
