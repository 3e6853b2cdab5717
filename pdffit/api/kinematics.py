"""The points of a table that is to be built: from a file, a frame or a dataset's name."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike

from pdffit.errors import InputError
from pdffit.experiment.nnpdf import datasets as nnpdf
from pdffit.experiment.readers.spellings import DIS_VARIABLES, dis_variable, edge_of
from pdffit.experiment.readers.tables import kinematics_in, read_kinematics
from pdffit.files.cells import Table
from pdffit.files.frames import FramePath
from pdffit.files.order import first_mismatch
from pdffit.inputs.annihilation import check_names, edges_in, read_edges, variable_of
from pdffit.inputs.spectrum_labels import Labels
from pdffit.locations import PathLike, find_input
from pdffit.numerics import Array
from pdffit.qcd.dis.build import Locator


def _names_a_dataset(name: str) -> bool:
    """Such a name has capitals and underscores, and no suffix. A wrong one gets suggestions."""
    return name in nnpdf.dataset_names() or re.fullmatch(r"[A-Z0-9]+_[A-Z0-9_-]+", name) is not None


def dataset_named(kinematics: Any) -> str | None:
    """Return the name, if the kinematics are those of a dataset of `nnpdf-data`."""
    if not isinstance(kinematics, str | os.PathLike) or find_input(kinematics).exists():
        return None
    return str(kinematics) if _names_a_dataset(str(kinematics)) else None


def points_of(
    kinematics: PathLike | Mapping[str, ArrayLike], needs_y: bool, quantity: Sequence[str]
) -> tuple[dict[str, Array], Locator]:
    given: Any = kinematics
    if not isinstance(kinematics, str | os.PathLike):  # A mapping, or a data frame.
        source = "The kinematics"
    elif source := dataset_named(kinematics) or "":
        given = nnpdf.load_kinematics(source)
    else:
        points, lines = read_kinematics(path := find_input(kinematics), needs_y, quantity)
        return points, lambda row: f"{path}, line {lines[row]}"
    table = _as_table(given, source, DIS_VARIABLES[: 2 + needs_y], _variable)
    points, rows = kinematics_in([table], needs_y, quantity)
    return points, lambda row: f"{source}, point {rows[row]}"


def spectrum_edges(
    kinematics: PathLike | Mapping[str, ArrayLike], quantity: Sequence[str]
) -> tuple[dict[str, Array], Labels, str, Locator]:
    """Return the edges of each column of a spectrum's points, their labels, source and places."""
    if isinstance(kinematics, str | os.PathLike):
        edges, labels, place = read_edges(path := find_input(kinematics), quantity)
        return edges, labels, str(path), place
    source, given = "The table of points", cast(Any, kinematics)
    names = [*dict(given), *(given.index.names if hasattr(given, "iloc") else ())]
    check_names(map(str, names), source)
    found = [key for name in names if (key := variable_of(str(name)))]
    needed = [*dict.fromkeys(found)] or ["sqrts", "z"]
    edges, _, rows = edges_in([_as_table(given, source, needed, variable_of)], ())
    levels = {n: given.index.get_level_values(n) for n in names if n and n not in dict(given)}
    labels = {
        str(name): [*dict.fromkeys(map(str, np.asarray(cells, dtype=object).ravel()))]
        for name, cells in (levels | dict(given)).items()
    }
    return edges, labels, source, lambda row: f"{source}, point {rows[row]}"


def _as_table(
    given: Any, source: str, needed: Sequence[str], variable: Callable[[str], str | None]
) -> Table:
    """In a mapping, the kinematics are broadcast against each other, and the rest is left out."""
    if is_frame := hasattr(given, "iloc") and given.ndim == 2:
        names = [name for name in given.index.names if name and name not in given.columns]
        items = [*((n, given.index.get_level_values(n)) for n in names), *given.items()]
    else:
        items = list(given.items() if hasattr(given, "items") else dict(given).items())
    roles = (*needed, None) if is_frame else needed
    items = [(str(name), each) for name, each in items if variable(str(name)) in roles]
    remedy = f"{source}: give {', '.join(needed)}, as equally many numbers."
    if not set(needed) <= {variable(name) for name, _ in items}:
        raise InputError(remedy)
    indices = [each.index for _, each in items if hasattr(each, "iloc")]
    if any(first_mismatch(index, indices[0]) is not None for index in indices[1:]):
        raise InputError(f"{source}: the series have their labels in different orders. Sort them.")
    try:
        arrays = np.broadcast_arrays(*(np.asarray(each) for _, each in items))
    except ValueError as error:
        raise InputError(remedy) from error
    cells = ([str(cell).strip() for cell in array.ravel().tolist()] for array in arrays)
    if not (rows := [*map(list, zip(*cells, strict=True))]):
        raise InputError(f"{source}: there are no points. Give at least one.")
    path = FramePath(source)
    path.title = source
    header = [name for name, _ in items]
    return Table(path, header, rows, [*range(len(rows))], may_omit_rows=False)


def _variable(name: str) -> str | None:
    return dis_variable(edge.label if (edge := edge_of(name)) else name)
