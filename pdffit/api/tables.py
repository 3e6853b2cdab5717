"""Make FK tables from a theory card."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdffit.errors import InputError
from pdffit.experiment import nnpdf
from pdffit.experiment.tables import read_kinematics
from pdffit.files.cards import validate
from pdffit.fk.table import FKTable
from pdffit.locations import PathLike, expand, find_input
from pdffit.numerics import Array
from pdffit.qcd.build import Locator, dis_table, parton_table
from pdffit.qcd.dis import Process
from pdffit.qcd.evolve import evolved_table
from pdffit.qcd.theory import load_theory

LIGHT_PARTONS = ("u", "ubar", "d", "dbar", "s", "sbar", "g")


def build_table(
    theory: PathLike | Mapping[str, Any],
    kinematics: PathLike | Mapping[str, ArrayLike],
    *,
    observable: str = "F2",
    current: str | None = None,
    lepton: str = "e-",
    target: str = "proton",
    partons: Sequence[str] = LIGHT_PARTONS,
    skip_below_q0: bool = False,
    workers: int | None = None,
) -> FKTable:
    """Build the table of a deep-inelastic observable, with one bin per kinematic point.

    Args:
        theory: a theory card: its file, a shipped card's name, or a mapping of its keys.
        kinematics: a file or a mapping with the columns x, q2 and, for "sigma_r", y; or the name
            of a dataset of `nnpdf-data`.
        observable: "F2", "FL", "xF3", "sigma_r" (the reduced cross section), or "xf": the
            `partons` themselves, one after the other, for a positivity penalty.
        current: "em" (the default for F2 and FL), "nc" (the default otherwise) or "cc".
        lepton: "e-" or "e+".
        target: "proton", "neutron" or "deuteron".
        skip_below_q0: leave the bins of points below Q0 empty, instead of refusing them.
    """
    card = load_theory(theory)
    points, place = _points(kinematics, needs_y=observable == "sigma_r")
    if observable == "xf":
        return parton_table(card, partons, points, place, workers)
    current = current or ("em" if observable in ("F2", "FL") else "nc")
    keys = {"observable": observable, "current": current, "lepton": lepton, "target": target}
    process = validate(keys, Process, "The observable")
    return dis_table(card, process, points, place, skip_below_q0, workers)


def evolve_grid(
    grid: PathLike,
    theory: PathLike | Mapping[str, Any],
    *,
    drop_photon: bool = False,
    workers: int | None = None,
) -> FKTable:
    """Turn a PineAPPL grid into a table. Photon-initiated channels need `drop_photon`."""
    return evolved_table(expand(grid), load_theory(theory), drop_photon, workers)


def _points(
    kinematics: PathLike | Mapping[str, ArrayLike], needs_y: bool
) -> tuple[dict[str, Array], Locator]:
    if isinstance(kinematics, Mapping):
        source, columns = "The kinematics", dict(kinematics)
    elif not find_input(kinematics).exists() and nnpdf.is_dataset(str(kinematics)):
        source, columns = str(kinematics), dict(nnpdf.load_kinematics(str(kinematics)))
    else:
        points, table = read_kinematics(find_input(kinematics), needs_y)
        return points, lambda row: f"{table.path}, line {table.lines[row]}"
    names = ["x", "q2", "y"] if needs_y else ["x", "q2"]
    try:
        arrays = np.broadcast_arrays(*(np.asarray(columns[name], dtype=float) for name in names))
    except (KeyError, ValueError) as error:
        raise InputError(f"{source}: give {', '.join(names)}, as equally many numbers.") from error
    points = {name: array.ravel() for name, array in zip(names, arrays, strict=True)}
    if not points["x"].size:
        raise InputError(f"{source}: there are no points. Give at least one.")
    return points, lambda row: f"{source}, point {row}"
