"""What a user can get wrong. Every message names the file, the place and the remedy."""

import difflib
import importlib
import logging
import warnings
from collections.abc import Iterable, Sequence
from types import ModuleType
from typing import Any

from pdffit.command import worded

LOGGER = logging.getLogger("pdffit")


class PdffitError(Exception):
    """Base class of every error that a user can cause."""

    def __str__(self) -> str:
        return worded(super().__str__())


class InputError(PdffitError, ValueError):
    """A file or an argument cannot be used as it is."""


class UndecidedError(InputError):
    """A data file can be read, but a card must say what part of it means."""


class OutputError(PdffitError):
    """A result cannot be written, or would replace something."""


class MissingDependencyError(PdffitError):
    """An optional package is needed and not installed."""


class WorkerError(PdffitError):
    """A child process or a cluster failed."""


class PdffitWarning(UserWarning):
    """The work goes on, but the user should know."""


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
