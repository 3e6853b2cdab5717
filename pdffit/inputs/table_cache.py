"""Tables that are built from recipes when a card needs them. The cache keeps them.

Each theory has a folder with a lock, so that jobs which need the same tables build them once.
"""

import contextlib
import hashlib
import importlib.util
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from tqdm import tqdm

from pdffit import locations
from pdffit.errors import (
    MissingDependencyError,
    OutputError,
    PdffitError,
    first_few,
    inform,
    require,
    warn,
)
from pdffit.files.arrays import Contents, load_arrays, save_arrays
from pdffit.files.output import locked
from pdffit.fk import variations
from pdffit.fk.observables import AnyTable
from pdffit.fk.stored import contents_of_table, table_from_contents
from pdffit.fk.table import FKTable
from pdffit.pdf.kinds import KINDS
from pdffit.qcd import engine
from pdffit.qcd.dis.fonll import has_terms
from pdffit.qcd.dis.process import Process
from pdffit.qcd.dis.recipe import TableRecipe, recipe_of
from pdffit.qcd.provenance import own_theory
from pdffit.qcd.theory import Theory
from pdffit.version import __version__

Key = TypeVar("Key", str, Path)
Table = TypeVar("Table", bound=AnyTable)

_FEW = 3
_FORMAT_VERSION = 1
_DIGEST_KEY = "pdffit_made_on_demand"


def digest_of(table: AnyTable) -> str | None:
    """Return what identifies a table that was made on demand, and None for any other.

    Its bytes would not do, because they differ between machines in the last digits.
    """
    return table.metadata.get(_DIGEST_KEY)


def identified(table: Table, name: str, source: str, theory: Theory) -> Table:
    """Name a table that was made on demand, and mark it with its source's hash and its theory."""
    metadata = table.metadata | {_DIGEST_KEY: _hash(source, theory.metadata())}
    return replace(table, name=name, metadata=metadata)


def check_buildable(theory: Theory, recipes: Mapping[Key, TableRecipe]) -> None:
    """Refuse a table that the cache lacks, if a package that builds it is not installed."""
    for path, recipe in recipes.items():
        if (_folder(theory) / f"{recipe.digest}.npz").exists():
            continue
        try:
            engine.check_available()
            has_masses = isinstance(recipe.quantity, Process) and has_terms(recipe.quantity, theory)
            if has_masses and importlib.util.find_spec("yadism") is None:  # Its import is slow.
                require("yadism", "FONLL, or a single quark's part,", extra="massive")
        except MissingDependencyError as error:
            raise MissingDependencyError(f"{Path(path).name} has to be built. {error}") from error


def building_note(theory: Theory, recipes: Mapping[Key, TableRecipe]) -> str:
    """Say what is about to be built, and with which theory. Many tables are only named."""
    names = [Path(path).name for path in recipes]
    if len(recipes) <= _FEW:
        names = [f"{Path(path).name} ({each.description})" for path, each in recipes.items()]
    quarks = f"the scheme {theory.scheme_name}, mc = {theory.mc:g} GeV and mb = {theory.mb:g} GeV"
    if count := KINDS[theory.kind].fixed_flavours:
        quarks = f"{count} massless flavours"
    return (
        f"Building {first_few(names, _FEW)} at {theory.order}, with {quarks}, once. The cache "
        "keeps the result."
    )


def cached_tables(
    theory: Theory, recipes: Mapping[Key, TableRecipe], workers: int | None
) -> dict[Key, AnyTable]:
    """Return the table of each recipe, named after its path. Those in the cache are not built."""

    def build(paths: list[Key]) -> Iterator[Contents]:
        from pdffit.qcd.dis.tables import each_table

        inform(building_note(theory, {path: recipes[path] for path in paths}))
        tables = each_table(theory, [recipes[path] for path in paths], workers)
        bar = tqdm(tables, "Tables", len(paths), unit="table", leave=False, disable=None)
        return map(contents_of_table, bar)

    check_buildable(theory, recipes)
    digests = {path: recipe.digest for path, recipe in recipes.items()}
    found = _kept(theory, {path: f"{digest}.npz" for path, digest in digests.items()}, build)
    return {
        path: identified(table_from_contents(*found[path]), Path(path).name, digest, theory)
        for path, digest in digests.items()
    }


def cached_variations(
    tables: Sequence[FKTable], workers: int | None
) -> list[variations.Variations]:
    """Return the variations of tables that were built on demand."""
    by_digest = {str(digest_of(table)): table for table in tables}

    def compute(digests: list[str]) -> Iterator[Contents]:
        from pdffit.qcd.variations.of_dis import variations_of_tables

        own = [by_digest[digest] for digest in digests]
        inform(f"Computing the variations of {first_few([each.name for each in own], 2)}, once.")
        return map(variations.contents, variations_of_tables(own, None, workers))

    found: dict[str, Contents] = {}
    for theory in dict.fromkeys(map(own_theory, tables)):
        files = {
            digest: recipe_of(table).digest + variations.SUFFIX
            for digest, table in by_digest.items()
            if own_theory(table) == theory
        }
        found |= _kept(theory, files, compute)
    return [variations.from_contents(*found[str(digest_of(table))]) for table in tables]


def _kept(
    theory: Theory, files: Mapping[Key, str], compute: Callable[[list[Key]], Iterable[Contents]]
) -> dict[Key, Contents]:
    """Read each key's file in the theory's folder. Compute those that are missing or damaged."""
    folder = _folder(theory)
    found = _readable(folder, files.values())
    if set(files.values()) - found.keys():
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OutputError):  # Saving will then fail too, and say so.
                stack.enter_context(locked(folder))
            found |= _readable(folder, set(files.values()) - found.keys())  # Another job's work.
            missing: dict[str, Key] = {
                file: key for key, file in files.items() if file not in found
            }
            results = compute(list(missing.values())) if missing else ()
            for file, contents in zip(missing, results, strict=True):
                found[file] = contents
                _save(folder / file, contents)
    return {key: found[file] for key, file in files.items()}


def _folder(theory: Theory) -> Path:
    return locations.cache_folder() / "built" / _hash(__version__, theory.metadata())[:32]


def _readable(folder: Path, files: Iterable[str]) -> dict[str, Contents]:
    found = {}
    for file in files:
        with contextlib.suppress(PdffitError):
            found[file] = load_arrays(folder / file, _FORMAT_VERSION)
    return found


def _save(path: Path, contents: Contents) -> None:
    try:
        save_arrays(path, _FORMAT_VERSION, *contents)
    except PdffitError:
        warn(
            f"The cache in {locations.cache_folder()} cannot be written, so each command builds "
            "its tables again. Free some space, or set XDG_CACHE_HOME to another folder."
        )


def _hash(*keys: object) -> str:
    return hashlib.sha256(json.dumps(keys, sort_keys=True).encode()).hexdigest()
