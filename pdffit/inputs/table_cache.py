"""Tables that are built from recipes when a card needs them. The cache keeps them.

Each theory has a folder with a lock, so that jobs which need the same tables build them once.
"""

import contextlib
import hashlib
import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from tqdm import tqdm

from pdffit import locations
from pdffit.errors import OutputError, PdffitError, first_few, inform, warn
from pdffit.files.arrays import Contents, load_arrays, save_arrays
from pdffit.files.output import locked
from pdffit.fk import variations
from pdffit.fk.observables import AnyTable
from pdffit.fk.stored import contents_of_table, table_from_contents
from pdffit.fk.table import FKTable
from pdffit.qcd.dis.recipe import TableRecipe, recipe_of
from pdffit.qcd.provenance import own_theory
from pdffit.qcd.theory import Theory
from pdffit.version import __version__

Table = TypeVar("Table", bound=AnyTable)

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
    return replace(table, name=name, metadata=metadata)  # type: ignore[return-value]


def cached_tables(
    theory: Theory, recipes: Mapping[str, TableRecipe], workers: int | None
) -> dict[str, AnyTable]:
    """Return the table of each recipe, by its name. Only those that the cache lacks are built."""

    def build(names: list[str]) -> Iterator[Contents]:
        from pdffit.qcd.dis.tables import build_tables

        inform(
            f"Building {first_few(names, 2)} at {theory.order}, with mc = {theory.mc:g} GeV and "
            f"mb = {theory.mb:g} GeV, once. The cache keeps the result."
        )
        tables = build_tables(theory, [recipes[name] for name in names], workers)
        bar = tqdm(tables, "Building", len(names), unit="table", leave=False, disable=None)
        return map(contents_of_table, bar)

    digests = {name: recipe.digest for name, recipe in recipes.items()}
    found = _kept(theory, {name: f"{digest}.npz" for name, digest in digests.items()}, build)
    return {
        name: identified(table_from_contents(*found[name]), name, digest, theory)
        for name, digest in digests.items()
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
    theory: Theory, files: Mapping[str, str], compute: Callable[[list[str]], Iterable[Contents]]
) -> dict[str, Contents]:
    """Read each key's file in the theory's folder. Compute those that are missing or damaged."""
    folder = locations.cache_folder() / "built" / _hash(__version__, theory.metadata())[:32]
    found = _readable(folder, files.values())
    if set(files.values()) - found.keys():
        with contextlib.ExitStack() as stack:
            with contextlib.suppress(OutputError):  # Saving will then fail too, and say so.
                stack.enter_context(locked(folder))
            found |= _readable(folder, set(files.values()) - found.keys())  # Another job's work.
            missing = {file: key for key, file in files.items() if file not in found}
            results = compute([*missing.values()]) if missing else ()
            for file, contents in zip(missing, results, strict=True):
                found[file] = contents
                _save(folder / file, contents)
    return {key: found[file] for key, file in files.items()}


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
