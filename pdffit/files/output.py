"""Writing: all or nothing, never over something unasked, and with users' text kept as text."""

import contextlib
import html
import json
import math
import os
import re
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pdffit.errors import OutputError, PdffitError, readable

if TYPE_CHECKING:
    import pandas as pd

Columns = Mapping[str, Any]
"""A table as its columns by name. Writing one needs no pandas, which is slow to import."""
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")
_NEEDS_QUOTES = re.compile(r'^\s*([%!]|//)|[#,"\r\n]')


def check_not_input(path: Path, inputs: Iterable[Path]) -> None:
    """Refuse a target that is one of the `inputs`, under any name, or a folder that holds one."""
    if not path.exists():
        return
    for given in filter(os.path.exists, inputs):
        if given.samefile(path):
            raise OutputError(f"{path} is an input, and is never replaced. Choose another name.")
        if any(folder.samefile(path) for folder in given.resolve().parents):
            raise OutputError(
                f"{path} holds the input {given}, and is never replaced. Choose another name."
            )


def check_free(path: Path, overwrite: bool = False, inputs: Iterable[Path] = ()) -> None:
    """Refuse, before any long work, a target that is an input, exists or cannot be written."""
    check_not_input(path, inputs)
    if path.is_dir() and any(path.iterdir()):
        raise OutputError(f"{path} is a folder with files in it. Choose another name.")
    if path.is_file() and not overwrite:
        raise OutputError(f"{path} exists. Choose another name, or pass --force to replace it.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise OutputError(f"{path}: cannot write in {folder}. Choose another place.")


@contextlib.contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Give a hidden path to write a file or a folder at, which becomes `path` on success."""
    partial = path.absolute().with_name(f".{uuid.uuid4().hex}.part")
    try:
        partial.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        partial.replace(path)
    except OSError as error:
        raise cannot_write(path, error) from error
    finally:
        shutil.rmtree(partial, ignore_errors=True)
        with contextlib.suppress(OSError):
            partial.unlink()


def _every_file(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir()]


@contextlib.contextmanager
def replace_folder(
    path: Path,
    own_files: Callable[[Path], list[Path]] = _every_file,
    overwrite: bool = True,
    inputs: Sequence[Path] = (),
) -> Iterator[Path]:
    """Give a hidden path with the name of `path` to write a folder at, which then replaces it.

    The old result goes only once the new one is whole, and other files in `path` stay. One
    process at a time works on a folder. It first completes or clears what a killed run left.

    Args:
        own_files: lists the files of a result in a folder. The first is the one that readers
            open, such as a set's .info file, and is absent while old and new files are mixed.
        overwrite: without this, a folder with visible files in it is refused.
    """
    target = path.resolve()
    is_inside = target.is_dir() and (target.is_mount() or not os.access(target.parent, os.W_OK))
    work = (target if is_inside else target.parent) / f".{target.name[:200]}.part"
    name = target.name if path.name in ("", "..") else path.name
    draft, plan = work / "new" / name, work / "plan.json"

    def outdated() -> list[Path]:
        files = [file for file in own_files(path) if work not in file.resolve().parents]
        given = {file.resolve() for file in inputs}
        for file in files:
            check_not_input(file, given & {file.resolve()})
        if not overwrite and any(path.glob("[!.]*")):
            raise OutputError(f"{path} has files in it. Choose another with -o, or pass --force.")
        return files

    if path.is_file():
        raise OutputError(f"{path} is a file. Name a folder.")
    check_free(path / ".part")
    with _workspace(work, path):
        _swap(plan, target)
        shutil.rmtree(draft.parent, ignore_errors=True)
        outdated()
        try:
            draft.parent.mkdir()
            yield draft
            if target.exists():
                _plan_swap(plan, path, outdated(), draft, own_files(draft))
                _swap(plan, target)
            else:
                draft.rename(target)
        except OSError as error:
            is_about_input = error.filename and not str(error.filename).startswith(str(work))
            if isinstance(error, PdffitError) or is_about_input:
                raise
            raise cannot_write(path, error) from error
        finally:
            if not plan.exists():
                shutil.rmtree(draft.parent, ignore_errors=True)


def _plan_swap(plan: Path, path: Path, old: list[Path], draft: Path, own: list[Path]) -> None:
    """List the files that go and those that come. Once the list is written, the swap is decided."""
    going = [str(file.relative_to(path)) for file in old]
    new = sorted(_every_file(draft), key=lambda file: file in own[:1])
    coming = [str(file.relative_to(draft)) for file in new]
    for name in set(coming) - set(going):
        if os.path.lexists(path / name):
            raise OutputError(
                f"{path / name} is no part of an earlier result, and would be replaced. Move it, "
                "or choose another folder."
            )
        check_free(path / name)
    write_text(plan, json.dumps({"draft": draft.name, "going": going, "coming": coming}))


def _swap(plan: Path, target: Path) -> None:
    """Carry out what is left of a plan, if there is one."""
    if not plan.exists():
        return
    names = json.loads(plan.read_text(encoding="utf-8"))
    draft = plan.parent / "new" / names["draft"]
    moved = {name for name in names["coming"] if not (draft / name).exists()}
    for name in (name for name in names["going"] if name not in moved):
        (target / name).unlink(missing_ok=True)
    for name in (name for name in names["coming"] if name not in moved):
        (target / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.move(draft / name, target / name)
    plan.unlink()


@contextlib.contextmanager
def _workspace(work: Path, path: Path) -> Iterator[None]:
    """Lock a hidden folder, and remove it afterwards. A waiting process then makes it anew."""
    lock = work / "lock"
    with contextlib.ExitStack() as stack:
        try:
            while True:
                work.mkdir(parents=True, exist_ok=True)
                with contextlib.suppress(FileNotFoundError):
                    held = stack.enter_context(lock.open("a"))
                    with contextlib.suppress(ImportError, OSError):  # Some systems have no locks.
                        import fcntl

                        fcntl.flock(held, fcntl.LOCK_EX)
                        # A forked worker has the file too, so closing it would not be enough.
                        stack.callback(fcntl.flock, held, fcntl.LOCK_UN)
                    if os.path.samestat(os.fstat(held.fileno()), lock.stat()):
                        break
        except OSError as error:
            raise cannot_write(path, error) from error
        try:
            yield
        finally:
            with contextlib.suppress(OSError):  # The folder stays if a swap was interrupted.
                for file in (*work.glob(".*.part"), lock):
                    file.unlink()
                work.rmdir()


@contextlib.contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Wait until no other process works in the folder. A lock ends with its process."""
    import filelock

    lock = filelock.FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except OSError as error:
        raise cannot_write(folder, error) from error
    try:
        yield
    finally:
        lock.release()


def cannot_write(path: Path, error: OSError) -> OutputError:
    """A file in the hidden draft of a folder is named by the place that it is meant for."""
    place = re.sub(r"\.[^/]+\.part/new/", "", str(path))
    return OutputError(
        f"{place}: cannot be written ({error.strerror or error}). "
        "Free some space or check the permissions, then run the same command again."
    )


def write_text(path: Path, text: str) -> None:
    with atomic(path) as partial:
        partial.write_text(readable(text), encoding="utf-8", newline="\n")


def write_json(path: Path, content: Any) -> None:
    write_text(path, json.dumps(_without_nan(content), indent=2, ensure_ascii=False) + "\n")


def _without_nan(content: Any) -> Any:
    """JSON has no NaN; null stands for it."""
    if isinstance(content, dict):
        return {key: _without_nan(value) for key, value in content.items()}
    if isinstance(content, list):
        return [_without_nan(value) for value in content]
    return None if isinstance(content, float) and not math.isfinite(content) else content


def write_csv(path: Path, table: "Columns | pd.DataFrame") -> None:
    write_text(path, format_csv(table))


def format_csv(table: "Columns | pd.DataFrame") -> str:
    """Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text.

    Text that a reader would take for a comment is quoted.
    """
    columns = (np.asarray(table[name], dtype=object) for name in table)
    rows = [map(_cell, table), *zip(*(map(_cell, column) for column in columns), strict=True)]
    return "".join((",".join(row) or '""') + "\n" for row in rows)


def _cell(value: object) -> str:
    if not isinstance(value, str):
        is_missing = value is None or (isinstance(value, float) and math.isnan(value))
        return "" if is_missing else str(value)
    text = f"'{value}" if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def starts_with(path: Path, text: str) -> bool:
    """Tell whether there is a file at `path` that starts with the text."""
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return file.read(len(start := text.encode())) == start


def file_stem(name: str) -> str:
    """The part of a user's name that is safe in a file name on any system."""
    return re.sub(r"[^A-Za-z0-9_-]+", "_", name).strip("_-")[:60] or "unnamed"


def html_table(caption: str, rows: Iterable[Sequence[str]]) -> str:
    """Return a small table for a notebook, in which users' names stay text."""

    def cell(text: str) -> str:
        return f"<span class='tex2jax_ignore mathjax_ignore'>{html.escape(text)}</span>"

    body = "".join(f"<tr>{''.join(f'<td>{cell(text)}</td>' for text in row)}</tr>" for row in rows)
    return f"<table><caption>{cell(caption)}</caption>{body}</table>"
