"""Read and write FK tables in either format. Content decides to read, the name to write."""

import contextlib
import gzip
import hashlib
import io
import tarfile
import zlib
from collections.abc import Callable, Generator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from pdffit import limits, locations
from pdffit.errors import InputError, explains_system_errors
from pdffit.files.arrays import cached
from pdffit.files.output import atomic, check_free
from pdffit.files.text import opened
from pdffit.fk import packed
from pdffit.fk.apfelgrid import format_apfelgrid, read_apfelgrid
from pdffit.fk.observables import AnyTable
from pdffit.fk.pineappl_format import (
    LZ4_MAGIC,
    IsAGridError,
    damaged,
    read_pineappl,
    write_pineappl,
)
from pdffit.fk.stored import contents_of_table, table_from_contents
from pdffit.fk.table import FKTable
from pdffit.fk.variations import Variations, load_variations, path_beside, save_variations
from pdffit.locations import PathLike, find_input
from pdffit.parallel import available_cpus, side_by_side
from pdffit.parallel.processes import ChildDiedError, run_in_children
from pdffit.version import __version__

Outcome = TypeVar("Outcome")

_PINEAPPL = (".pineappl.lz4", ".pineappl")
_APFELGRID = (".dat", ".fk", ".txt", ".gz", ".tgz")
_FASTNLO = b"1234567890"
"""Each block of a fastNLO table starts with this."""


@explains_system_errors
def read_fk(path: PathLike) -> FKTable:
    """Read an FK table.

    Args:
        path: a PineAPPL table, or APFELgrid text that is plain, gzip or tar.gz.

    Returns:
        An `FKTable`.
    """
    found = find_input(path)
    if found.name.endswith(packed.SUFFIX):
        table = packed.unpack(packed.load_packed(found))
    elif _is_risky(found):
        table = isolated(_read_pineappl, None, [found])[found]
    elif is_pineappl(found):
        table = read_pineappl(found)
    else:
        table = read_apfelgrid(found)
    return replace(table, origin=found)


def read_tables(paths: Sequence[Path], workers: int | None = 1) -> dict[Path, AnyTable | None]:
    """Read the tables of a fit, and pack those for two hadrons. A grid gives None."""
    unique = list(dict.fromkeys(paths))
    risky = [path for path in unique if _is_risky(path)]
    safe = [path for path in unique if path not in risky]
    count = workers or available_cpus()

    def read_here() -> dict[Path, AnyTable | None]:
        tables = {path: _read_table(None, path) for path in safe}
        if any(path.name.endswith(packed.SUFFIX) for path in safe):
            packed.load_kernel()
        return tables

    # This process reads its share meanwhile, and so counts as one of the workers.
    children = max(count - 1, 1) if safe else count
    read_in_children = partial(isolated, _read_table, None, risky, children)
    in_children, here = side_by_side(read_in_children, read_here, count if risky and safe else 1)
    return {path: here[path] if path in here else in_children[path] for path in unique}


def _read_table(_: None, path: Path) -> AnyTable | None:
    if path.name.endswith(packed.SUFFIX):
        return replace(packed.load_packed(path), origin=path)
    try:
        return replace(
            _shipped(path) if path.parent == locations.GRIDS else _parsed(path), origin=path
        )
    except IsAGridError:
        return None


def _parsed(path: Path) -> FKTable | packed.PackedTable:
    table = read_pineappl(path) if is_pineappl(path) else read_apfelgrid(path)
    return packed.pack(table) if table.hadrons == 2 else table


def _shipped(path: Path) -> AnyTable:
    """Read a shipped table by way of the cache, which is far faster than PineAPPL's reader."""
    key = (__version__, hashlib.sha256(path.read_bytes()).hexdigest())
    contents = cached("shipped", key, lambda: contents_of_table(_parsed(path)))
    return replace(table_from_contents(*contents), name=path.name)


def _is_risky(path: Path) -> bool:
    """PineAPPL can abort on a damaged file, and only the shipped ones are trusted to be whole."""
    return is_pineappl(path) and path.parent != locations.GRIDS


def is_pineappl(path: Path) -> bool:
    """An APPLgrid or a fastNLO table is refused here, with the way to convert it."""
    with opened(path, limits.PINEAPPL_BYTES) as stream:
        start = stream.read(4096)
    _refuse_other_grids(path, start)
    return start.startswith((LZ4_MAGIC, b"PineAPPL"))


def _refuse_other_grids(path: Path, start: bytes) -> None:
    if start.startswith(b"\x1f\x8b"):
        with contextlib.suppress(zlib.error):
            start = zlib.decompressobj(wbits=31).decompress(start, 100)
    is_applgrid = start.startswith(b"root\0") or path.suffix.lower() == ".appl"
    if is_applgrid or start.lstrip().startswith(_FASTNLO):
        raise InputError(
            f"{path}: this is {'an APPLgrid' if is_applgrid else 'a fastNLO table'}, and pdffit "
            f"reads PineAPPL grids. Convert it with `pineappl import {path.name} "
            "GRID.pineappl.lz4 PDFSET`, by a PineAPPL that was built with support for it."
        )


def isolated(
    function: Callable[[Any, Path], Outcome],
    shared: Any,
    paths: Sequence[Path],
    workers: int | None = 1,
) -> dict[Path, Outcome]:
    """Work on PineAPPL files in a child process, which a damaged one may abort."""
    return dict(each_isolated(function, shared, paths, workers))


def each_isolated(
    function: Callable[[Any, Path], Outcome],
    shared: Any,
    paths: Sequence[Path],
    workers: int | None,
) -> Generator[tuple[Path, Outcome]]:
    """Yield the outcomes of `isolated` as they come. Closing the generator ends the work."""
    try:
        yield from run_in_children(function, shared, paths, workers)
    except ChildDiedError as error:
        if not isinstance(error.task, Path):  # It was a child of the child.
            raise
        raise damaged(error.task) from error


def _read_pineappl(_: None, path: Path) -> FKTable:
    return read_pineappl(path)


def check_target(path: Path, overwrite: bool, inputs: Sequence[Path] = ()) -> None:
    if not path.name.lower().endswith(_PINEAPPL + _APFELGRID):
        raise InputError(
            f"{path}: the name does not tell the format. End it in .pineappl.lz4 for PineAPPL, "
            "or in .dat, .dat.gz or .tar.gz for APFELgrid."
        )
    check_free(path, overwrite, inputs)


@explains_system_errors
def write_fk(table: FKTable, path: PathLike, *, overwrite: bool = False) -> None:
    """Write an FK table. If it has variations, they go into a small file beside it.

    Args:
        table: an `FKTable`.
        path: the file, whose ending chooses the format: .pineappl.lz4 or .pineappl for PineAPPL,
            and .dat, .fk, .gz or .tar.gz for APFELgrid.
        overwrite: replace the file if it exists.
    """
    path = Path(path)
    check_target(path, overwrite)
    if not table.flavours:
        raise InputError(f"{path}: every weight of the table is zero. Check how it was made.")
    variations = stored_variations(table)
    _write(table, path)
    if variations is not None:
        save_variations(variations, path)
    else:  # Any that are there belong to the table that was just replaced.
        path_beside(path).unlink(missing_ok=True)


def stored_variations(table: AnyTable) -> Variations | None:
    if table.variations is None and table.origin is not None and not table.is_of_grid:
        return load_variations(table.origin)
    return table.variations


def _write(table: FKTable, path: Path) -> None:
    name = path.name.lower()
    with atomic(path) as temporary:
        if name.endswith(_PINEAPPL):
            write_pineappl(table, temporary, compressed=name.endswith(".lz4"))
            return
        content = format_apfelgrid(table).encode()
        if name.endswith((".tar.gz", ".tgz")):
            member = tarfile.TarInfo(f"{path.name.split('.')[0]}.dat")
            member.size = len(content)
            with tarfile.open(temporary, "w:gz") as archive:
                archive.addfile(member, io.BytesIO(content))
        else:
            temporary.write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
