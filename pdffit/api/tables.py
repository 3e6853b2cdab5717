"""Make FK tables from a theory card."""

import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pdffit.card.settings import listed
from pdffit.errors import InputError, as_spelt
from pdffit.experiment import nnpdf
from pdffit.experiment.tables import read_kinematics
from pdffit.files.cards import validate
from pdffit.fk.table import FKTable
from pdffit.locations import PathLike, expand, find_input
from pdffit.numerics import Array
from pdffit.qcd.build import Locator, dis_table, parton_table
from pdffit.qcd.collection import fetch, load_collection
from pdffit.qcd.dis import CROSS_SECTIONS, Process
from pdffit.qcd.evolve import evolved_table
from pdffit.qcd.grids import Choices
from pdffit.qcd.theory import load_theory

LIGHT_PARTONS = ("u", "ubar", "d", "dbar", "s", "sbar", "g")


def build_table(
    theory: PathLike | Mapping[str, Any],
    kinematics: PathLike | Mapping[str, ArrayLike],
    *,
    observable: str = "F2",
    current: str | None = None,
    lepton: str = "e-",
    target: str | float = "proton",
    quark: str = "all",
    partons: Sequence[str] = LIGHT_PARTONS,
    quantity: str | int | Sequence[str | int] = (),
    skip_below_q0: bool = False,
    workers: int | None = None,
) -> FKTable:
    """Build the table of a deep-inelastic observable, with one bin per kinematic point.

    Args:
        theory: a theory card: its file, a shipped card's name, or a mapping of its keys.
        kinematics: a file or a mapping with the columns x, q2 and, for a cross section, y; or the
            name of a dataset of `nnpdf-data`.
        observable: "F2", "FL", "xF3", "sigma_r" (the reduced cross section); for neutrinos also
            "dsigma" and "sigma_nutev"; or "xf": the `partons` themselves, one after the other.
        current: "em" (the default for F2 and FL), "cc" (for neutrinos) or "nc" (otherwise).
        lepton: "e-", "e+", "nu" or "nubar".
        target: "proton", "neutron", "deuteron", "lead", "iron", or Z/A, such as "82/208".
        quark: "all", or the part of "charm" or "bottom" alone.
        quantity: in a file of several, its name or the numbers of its blocks.
        skip_below_q0: leave the bins of points below Q0 empty, instead of refusing them.
    """
    card, lepton = load_theory(theory), str(lepton).lower()
    observable = as_spelt(observable, ("F2", "FL", "xF3", *CROSS_SECTIONS, "xf"))
    points, place = _points(kinematics, observable in CROSS_SECTIONS, [*map(str, listed(quantity))])
    if observable == "xf":
        return parton_table(card, [str(name).lower() for name in partons], points, place, workers)
    usual = "cc" if lepton in ("nu", "nubar") else "em" if observable in ("F2", "FL") else "nc"
    keys = {"observable": observable, "current": current or usual, "lepton": lepton}
    process = validate(keys | {"target": target, "quark": quark}, Process, "The observable")
    return dis_table(card, process, points, place, skip_below_q0, workers)


def evolve_grid(
    grid: PathLike,
    theory: PathLike | Mapping[str, Any],
    *,
    drop_photon: bool = False,
    skip_below_q0: bool = False,
    qcd_only: bool = False,
    workers: int | None = None,
) -> FKTable:
    """Turn a PineAPPL grid into a table, and check it against the grid on a test PDF.

    Args:
        drop_photon: leave photon-initiated channels out, instead of refusing them.
        skip_below_q0: leave bins with a scale below Q0 empty, instead of refusing them.
        qcd_only: leave out the electroweak orders, and the photon with them.
    """
    choices = Choices(drop_photon, skip_below_q0, qcd_only)
    return evolved_table(expand(grid), load_theory(theory), choices, workers)


def fetch_grids(name: str, source: PathLike | None = None, *, workers: int | None = None) -> Path:
    """Download the grids of a shipped card and evolve them into the cache. Returns their folder.

    `source` is a folder or a mirror's address, with grids/ and cfactor/ in it. A second call does
    only what is still missing.
    """
    collection = load_collection(name)
    fetch(collection, None if source is None else str(source), workers)
    return collection.folder


def _names_a_dataset(name: str) -> bool:
    """Such a name has capitals and underscores, and no suffix. A wrong one gets suggestions."""
    return name in nnpdf.dataset_names() or re.fullmatch(r"[A-Z0-9]+_[A-Z0-9_-]+", name) is not None


def _points(
    kinematics: PathLike | Mapping[str, ArrayLike], needs_y: bool, quantity: Sequence[str]
) -> tuple[dict[str, Array], Locator]:
    if isinstance(kinematics, Mapping):
        source, columns = "The kinematics", dict(kinematics)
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
