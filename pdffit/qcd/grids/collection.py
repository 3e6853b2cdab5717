"""Collections of other groups' grids, which may not be shipped: fetch them, and evolve them.

The result is a theory folder in the user's cache: a packed table and its variations for each grid,
`cfactor/`, and the grids themselves in `originals/`, from which another theory's tables are made.
"""

import contextlib
import json
import os
import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from tqdm import tqdm

from pdffit import locations
from pdffit.errors import InputError, PdffitError, choices, warn
from pdffit.files.output import check_free, locked, write_text
from pdffit.files.web import Remote, copy_whole, obtain_all
from pdffit.fk import packed
from pdffit.fk.cfactors import read_cfactors
from pdffit.fk.pineappl_format import guarded
from pdffit.fk.variations import load_variations, save_variations
from pdffit.parallel import check_workers, run_in_children
from pdffit.qcd import engine
from pdffit.qcd.grids.evolve import evolve
from pdffit.qcd.grids.lattice import KinematicRange, Operator, make_operator
from pdffit.qcd.grids.orders import SOURCE_KEY
from pdffit.qcd.grids.parton_grid import Choices, PartonGrid
from pdffit.qcd.theory import Theory, load_theory
from pdffit.qcd.variations.of_grids import VariedPartons, varied_partons, vary_grid

MEMBER_CHOICES = Choices(qcd_only=True)


class Member(NamedTuple):
    name: str
    grid: Remote
    n_bins: int
    cfactors: dict[str, Remote]
    """By kind."""
    first_row: int
    """The grid's first row in its C-factor files, each of which may span several grids."""


@dataclass(frozen=True)
class Collection:
    folder: Path
    theory: Theory
    reach: KinematicRange
    members: list[Member]

    def table_path(self, member: Member) -> Path:
        return self.folder / f"{member.name}{packed.SUFFIX}"

    def grid_path(self, member: Member) -> Path:
        """A card would take a grid in a theory folder's `grids/` for a missing table."""
        return self.folder / "originals" / f"{member.name}.pineappl.lz4"

    def has_grid(self, member: Member) -> bool:
        return member.grid.is_in(self.grid_path(member))

    def cfactor_path(self, member: Member, kind: str) -> Path:
        return self.folder / "cfactor" / f"CF_{kind}_{member.name}.dat"

    def stamp(self, member: Member) -> dict[str, str]:
        return self.theory.metadata() | {SOURCE_KEY: member.grid.sha256}

    def has(self, member: Member) -> bool:
        """Whole, and made from today's grid and theory."""
        with contextlib.suppress(PdffitError):
            sizes = {read_cfactors(self.cfactor_path(member, k)).size for k in member.cfactors}
            metadata = packed.load_packed(self.table_path(member)).metadata
            return sizes <= {member.n_bins} and self.stamp(member).items() <= metadata.items()
        return False

    def has_variations(self, member: Member) -> bool:
        with contextlib.suppress(PdffitError):
            return load_variations(self.table_path(member)) is not None
        return False


class _Task(NamedTuple):
    member: Member
    needs_table: bool
    """If not, an earlier release made the table, and only its variations are missing."""


def load_collection(name: str) -> Collection:
    known = locations.collections()
    if name not in known:
        remedy = choices(name, [*known, *locations.downloads()])
        raise InputError(f"There is no collection {name!r} to fetch. {remedy}")
    content = json.loads(known[name].read_text(encoding="utf-8"))

    def remote(folder: str, file: str) -> Remote:
        path = f"{folder}/{file}"
        return Remote(
            path,
            content["addresses"][folder],
            content["sha256"][path],
            content.get("other_sha256", {}).get(path),
        )

    def member(name: str, entry: dict[str, Any]) -> Member:
        cfactors = {file.split("_")[1]: remote("cfactor", file) for file in entry["cfactors"]}
        grid = remote("grids", f"{name}.pineappl.lz4")
        return Member(name, grid, entry["bins"], cfactors, entry["first_row"])

    members = [member(*item) for item in content["grids"].items()]
    theory = load_theory(locations.THEORY / f"{content['theory']}.yaml")
    return Collection(
        locations.theory_folder(name), theory, KinematicRange(**content["reach"]), members
    )


def fetch(collection: Collection, place: str | None, workers: int | None) -> None:
    """Each file is whole or absent, so a second run does only what the first left undone.

    A second run that starts meanwhile waits for the first.
    """
    check_workers(workers)
    is_writable = not collection.folder.exists() or os.access(collection.folder, os.W_OK)
    with locked(collection.folder) if is_writable else contextlib.nullcontext():
        _fetch_missing(collection, place, workers)


def _fetch_missing(collection: Collection, place: str | None, workers: int | None) -> None:
    downloads = collection.folder / "downloads"
    missing = [member for member in collection.members if not collection.has(member)]
    unvaried = [m for m in collection.members if m in missing or not collection.has_variations(m)]
    unkept = [member for member in collection.members if not collection.has_grid(member)]
    if unvaried:
        engine.check_available()
    if incomplete := unvaried or unkept:
        check_free(collection.table_path(incomplete[0]), overwrite=True)
    cfactors = [remote for member in missing for remote in member.cfactors.values()]
    files = obtain_all([*cfactors, *(member.grid for member in unkept)], place, downloads)
    for member in unkept:
        copy_whole(files[member.grid], collection.grid_path(member))
    for member in missing:
        _write_cfactors(collection, member, files)
    if unvaried:
        _evolve_all(collection, [_Task(each, each in missing) for each in unvaried], workers)
    shutil.rmtree(downloads, ignore_errors=True)


def _write_cfactors(collection: Collection, member: Member, files: dict[Remote, Path]) -> None:
    for kind, remote in member.cfactors.items():
        factors = read_cfactors(files[remote])[member.first_row :][: member.n_bins].tolist()
        header = ["*" * 80, f"From row {member.first_row} on, of {remote.url}", "*" * 80]
        rows = [f"{factor!r} 0" for factor in factors]
        write_text(collection.cfactor_path(member, kind), "\n".join([*header, *rows, ""]))


def _evolve_all(collection: Collection, grids: Sequence[_Task], workers: int | None) -> None:
    theory, reach = collection.theory, collection.reach
    needs_operator = any(task.needs_table for task in grids)
    operator = make_operator(theory, reach, workers) if needs_operator else None
    shared = (collection, operator, varied_partons(theory, reach, None, workers))
    longest_first = sorted(grids, key=lambda task: -task.member.n_bins)
    tasks = run_in_children(_evolve_member, shared, longest_first, workers)
    bar = tqdm(tasks, "Evolving", len(grids), unit="grid", leave=False, disable=None)
    with contextlib.closing(tasks), bar:
        for _, warning in bar:
            if warning:
                warn(warning)


def _evolve_member(shared: tuple[Collection, Operator | None, VariedPartons], task: _Task) -> str:
    (collection, operator, partons), (member, needs_table) = shared, task
    path, warning = collection.grid_path(member), ""
    if needs_table:
        assert operator is not None
        with guarded(path):
            grid = PartonGrid(path, collection.theory, MEMBER_CHOICES)
            table, warning = evolve(grid, operator, pack=True, stamp=collection.stamp(member))
        assert isinstance(table, packed.PackedTable)
        packed.save_packed(table, collection.table_path(member))
    save_variations(vary_grid((partons, MEMBER_CHOICES), path), collection.table_path(member))
    return warning
