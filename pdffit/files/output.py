"""Writing: all or nothing, never over something unasked, and with users' text kept as text."""

import contextlib
import csv
import html
import io
import json
import math
import os
import re
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from pdffit.errors import OutputError, readable

if TYPE_CHECKING:
    import pandas as pd

Columns = Mapping[str, Any]
"""A table as its columns by name. Writing one needs no pandas, which is slow to import."""
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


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


@contextlib.contextmanager
def replace_folder(path: Path) -> Iterator[Path]:
    """As `atomic`. A folder that is there already goes only once the new one is whole."""
    old = path.absolute().with_name(f".{uuid.uuid4().hex}.old")
    with atomic(path) as partial:
        yield partial
        if path.is_dir():
            path.rename(old)
    shutil.rmtree(old, ignore_errors=True)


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
    return OutputError(
        f"{path}: cannot be written ({error.strerror or error}). "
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
    """Text that a spreadsheet would run as a formula gets the apostrophe that marks it as text."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(map(_cell, table))
    columns = (np.asarray(table[name], dtype=object) for name in table)
    writer.writerows(zip(*(map(_cell, column) for column in columns), strict=True))
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, str):
        return f"'{value}" if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    return None if isinstance(value, float) and math.isnan(value) else value


def file_stem(name: str) -> str:
    """The part of a user's name that is safe in a file name on any system."""
    return re.sub(r"[^A-Za-z0-9_-]+", "_", name).strip("_-")[:60] or "unnamed"


def html_table(caption: str, rows: Iterable[Sequence[str]]) -> str:
    """Return a small table for a notebook, in which users' names stay text."""

    def cell(text: str) -> str:
        return f"<span class='tex2jax_ignore mathjax_ignore'>{html.escape(text)}</span>"

    body = "".join(f"<tr>{''.join(f'<td>{cell(text)}</td>' for text in row)}</tr>" for row in rows)
    return f"<table><caption>{cell(caption)}</caption>{body}</table>"
