"""What a user can get wrong. Every message names the file, the place and the remedy."""

import difflib
import errno
import functools
import importlib
import logging
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from types import ModuleType
from typing import Any, ParamSpec, TypeVar

from pdffit.command import worded

LOGGER = logging.getLogger("pdffit")
SYSTEM_ERRORS = (OSError, EOFError, UnicodeError)
_REMEDIES = {
    (errno.EACCES, errno.EPERM): "Check its permissions, and those of the folders above it.",
    (errno.ENOENT, errno.ENOTDIR, errno.EISDIR, errno.ELOOP): "Check the path.",
    (errno.ENOSPC, errno.EDQUOT, errno.EFBIG): "Free some space, then run the same command again.",
    (errno.EROFS,): "Choose a place that can be written.",
    (errno.ENAMETOOLONG,): "Choose a shorter name.",
    (errno.EMFILE, errno.ENFILE, errno.ENOMEM, errno.EAGAIN): "Use fewer workers.",
}
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class PdffitError(Exception):
    """The base class of every error that a user can cause."""

    def __str__(self) -> str:
        return readable(worded(super().__str__()))


class InputError(PdffitError, ValueError):
    """A file or an argument cannot be used as it is."""


class UndecidedError(InputError):
    """A data file can be read, but a card must say what part of it means."""


class OutputError(PdffitError):
    """A result cannot be written, or would replace something."""


class FileAccessError(PdffitError, OSError):
    """The operating system refused something, or a file ends early or has another encoding."""


class MissingDependencyError(PdffitError):
    """An optional package is needed and not installed."""


class WorkerError(PdffitError):
    """A child process or a cluster failed."""


class PdffitWarning(UserWarning):
    """The class of pdffit's warnings: the work goes on, but the user should know."""


def readable(text: str) -> str:
    """Return text that UTF-8 can encode. A file name's stray bytes are read as Latin-1."""
    if text.isascii():
        return text
    text = re.sub("[\udca0-\udcff]", lambda byte: chr(ord(byte[0]) - 0xDC00), text)
    return re.sub("[\ud800-\udfff]", "\ufffd", text)


def explained(error: Exception) -> FileAccessError:
    """Return one of `SYSTEM_ERRORS` as an error with the file, where it is known, and a remedy."""
    if isinstance(error, EOFError):
        return FileAccessError(
            f"A file or a worker's answer ends early ({str(error) or 'no more data'}). Check that "
            "the inputs are whole, then run the same command again."
        )
    if not isinstance(error, OSError):
        return FileAccessError(
            f"A text or a name has another encoding than was expected ({error}). Save files and "
            "name them in UTF-8, and use a UTF-8 locale, such as LC_ALL=C.UTF-8."
        )
    remedy = next(
        (remedy for codes, remedy in _REMEDIES.items() if error.errno in codes),
        "Check the file and its disk, then run the same command again.",
    )
    where = error.filename or "The operating system reports"
    found = FileAccessError(f"{where}: {error.strerror or error}. {remedy}")
    found.errno = error.errno
    return found


def explains_system_errors(
    function: Callable[_Arguments, _Result],
) -> Callable[_Arguments, _Result]:
    """Make a public function raise each of `SYSTEM_ERRORS` as a `FileAccessError`."""

    @functools.wraps(function)
    def explaining(*arguments: _Arguments.args, **keys: _Arguments.kwargs) -> _Result:
        try:
            return function(*arguments, **keys)
        except PdffitError:
            raise
        except SYSTEM_ERRORS as error:
            raise explained(error) from error

    return explaining


def warn(message: str) -> None:
    warnings.warn(worded(message), PdffitWarning, stacklevel=3)


def inform(message: str) -> None:
    """Say what is being done on the user's behalf. Unlike a warning, it asks for no remedy."""
    LOGGER.warning(worded(message))  # Python shows no lower level unless it is told to.


def as_spelt(typed: Any, known: Iterable[str]) -> Any:
    """Return the known name that was typed in other letter case, or else what was typed."""
    by_lower_case = {name.lower(): name for name in known}
    return by_lower_case.get(typed.lower(), typed) if isinstance(typed, str) else typed


def choices(wrong: str, known: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest known one, or all of them if they are few."""
    names = list(known)
    by_lower_case = {name.lower(): name for name in names}
    nearest = difflib.get_close_matches(wrong.lower(), by_lower_case, n=1, cutoff=0.7)
    if nearest:
        return f"Did you mean '{by_lower_case[nearest[0]]}'?"
    return f"Choose from: {', '.join(names[:40])}{', …' if len(names) > 40 else '.'}"


def first_few(names: Sequence[str], most: int = 3) -> str:
    """List the names, or only the first of them if they are many."""
    return ", ".join(names if len(names) <= most else [*names[:most], "…"])


def require(module: str, purpose: str, extra: str | None = None) -> ModuleType:
    """Import an optional package, or say how to get it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        remedy = (
            f'Install the extra: pip install ".[{extra}]" in a clone of pdffit.'
            if extra
            else f"Install it with: pip install {module}"
        )
        raise MissingDependencyError(f"{purpose} needs the package {module}. {remedy}") from error
