"""Write a fit as an LHAPDF set: its replicas, or a Hessian set made of them."""

import re
from pathlib import Path
from typing import Any

import numpy as np

from pdffit.analysis.hessian import principal_components
from pdffit.errors import InputError, OutputError
from pdffit.files.output import check_free
from pdffit.pdf.bands import ONE_SIGMA, with_mean
from pdffit.pdf.lhagrid import write_set
from pdffit.pdf.sets import info_file
from pdffit.qcd.tabulate import Tabulation
from pdffit.store.partons import FittedPartons
from pdffit.version import __version__

VARIANCE_KEPT = "PdffitVarianceKept"


def check_set_folder(folder: Path, overwrite: bool) -> None:
    """Only a set is ever replaced, and only one with nothing else in its folder."""
    if not re.fullmatch(r"\w[\w.+-]*", folder.absolute().name):
        raise OutputError(f"{folder}: the folder names the set. Use letters, digits and _ . + -")
    if folder.is_file():
        raise OutputError(f"{folder} is a file. Name a new folder for the set.")
    info = info_file(folder)
    own = re.compile(rf"{re.escape(info.stem)}(\.info|_\d{{4,}}\.dat)") if info else None
    is_set = own and all(own.fullmatch(path.name) for path in folder.iterdir())
    if is_set and not overwrite:
        raise OutputError(
            f"{folder} holds a set. Choose another name, or pass --force to replace it."
        )
    check_free(folder.absolute().with_name(".set") if is_set else folder)


def export_set(
    fit: FittedPartons, folder: Path, hessian: int | None, positive: bool, workers: int | None
) -> None:
    """Member 0 is the mean. The kept replicas follow in order, or the components by size."""
    _check_choices(len(fit.ensemble.functions), hessian, positive)
    knots = Tabulation(fit.theory)
    values = knots.values(fit.inputs(), workers)
    keys: dict[str, Any] = {"ErrorType": "replicas"}
    about = "Member 0 is the mean of the replicas"
    if positive:
        values, about = values.clip(min=0), f"{about}, in which negative values were set to zero"
        keys["ForcePositive"] = 1  # Interpolation could still dip below.
    if hessian is None:
        members = with_mean(values)
    else:
        members, kept = principal_components(values, knots.q, fit.ensemble.predictions, hessian)
        about += f", and {hessian} principal components keep {kept:.1%} of their variance"
        keys = {"ErrorType": "symmhessian", "ErrorConfLevel": ONE_SIGMA, VARIANCE_KEPT: kept}
    description = {
        "SetDesc": f"Fitted with pdffit {__version__}. {about}",
        "Authors": "",
        "Reference": "arXiv:2005.07039 (the method)",
    }
    write_set(folder, description | keys | knots.info(), [*map(knots.subgrids, members)])


def _check_choices(n_replicas: int, hessian: int | None, positive: bool) -> None:
    if hessian is None:
        return
    if positive:
        raise InputError("Clipping Hessian members would spoil their errors. Drop --positive.")
    if not (isinstance(hessian, int | np.integer) and 0 < hessian < n_replicas):
        raise InputError(
            f"{n_replicas} replicas have {n_replicas - 1} principal components, so --hessian "
            f"cannot be {hessian}. Ask for fewer, or fit more replicas."
        )
