"""The points of a table that is to be built: from a file, a frame or a dataset's name."""

import os
import re
from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import ArrayLike

from pdffit.errors import InputError
from pdffit.experiment.nnpdf import datasets as nnpdf
from pdffit.experiment.readers.spellings import dis_variable
from pdffit.experiment.readers.tables import read_kinematics
from pdffit.locations import PathLike, find_input
from pdffit.numerics import Array
from pdffit.qcd.dis.build import Locator


def _names_a_dataset(name: str) -> bool:
    """Such a name has capitals and underscores, and no suffix. A wrong one gets suggestions."""
    return name in nnpdf.dataset_names() or re.fullmatch(r"[A-Z0-9]+_[A-Z0-9_-]+", name) is not None


def points_of(
    kinematics: PathLike | Mapping[str, ArrayLike], needs_y: bool, quantity: Sequence[str]
) -> tuple[dict[str, Array], Locator]:
    if not isinstance(kinematics, str | os.PathLike):  # A mapping, or a data frame.
        source, given = "The kinematics", dict(kinematics)
        columns = {dis_variable(str(name)) or name: each for name, each in given.items()}
    elif not find_input(kinematics).exists() and _names_a_dataset(str(kinematics)):
        source, columns = str(kinematics), dict(nnpdf.load_kinematics(str(kinematics)))
    else:
        points, lines = read_kinematics(path := find_input(kinematics), needs_y, quantity)
        return points, lambda row: f"{path}, line {lines[row]}"
    names = ["x", "q2", "y"] if needs_y else ["x", "q2"]
    try:
        arrays = np.broadcast_arrays(*(np.asarray(columns[name], dtype=float) for name in names))
    except (KeyError, ValueError) as error:
        raise InputError(f"{source}: give {', '.join(names)}, as equally many numbers.") from error
    points = {name: array.ravel() for name, array in zip(names, arrays, strict=True)}
    if not points["x"].size:
        raise InputError(f"{source}: there are no points. Give at least one.")
    return points, lambda row: f"{source}, point {row}"
