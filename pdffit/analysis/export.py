"""Write a fit as an LHAPDF set: its replicas, or a Hessian set made of them."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pdffit.analysis.hessian import principal_components, typical_partons
from pdffit.analysis.hessian_loss import report_loss
from pdffit.errors import InputError, OutputError, inform
from pdffit.files.output import check_free
from pdffit.numerics import Array
from pdffit.parallel import side_by_side
from pdffit.pdf.bands import ONE_SIGMA, with_mean
from pdffit.pdf.lhagrid import write_set
from pdffit.pdf.sets import info_file
from pdffit.qcd.tabulate import X_KNOTS, Tabulation
from pdffit.results.partons import FittedPartons
from pdffit.version import __version__

VARIANCE_KEPT = "PdffitVarianceKept"
_ERROR_LOSS = "PdffitWorstErrorLoss"
_X_RANGE = (1e-5, 0.9)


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
    alphas = fit.ensemble.alphas
    couplings, values = side_by_side(
        partial(knots.couplings, [None] if alphas is None else alphas.tolist()),
        partial(knots.values, fit.inputs(), workers),
        workers,
    )
    keys: dict[str, Any] = {"ErrorType": "replicas"}
    about = "Member 0 is the mean of the replicas"
    if positive:
        _report_clipping(values, knots.q)
        values, about = values.clip(min=0), f"{about}, in which negative values were set to zero"
        keys["ForcePositive"] = 1  # Interpolation could still dip below.
    if hessian is None:
        as_members: Callable[[Array], Array] = with_mean
    else:
        partons = typical_partons(values, knots.q)
        components = principal_components(partons, fit.ensemble.predictions)
        as_members, kept = (
            partial(components.members, count=hessian),
            components.shares[:hessian].sum(),
        )
        about += f", and {hessian} principal components keep {kept:.1%} of their variance"
        keys = {"ErrorType": "symmhessian", "ErrorConfLevel": ONE_SIGMA, VARIANCE_KEPT: kept}
        keys[_ERROR_LOSS] = report_loss(components, hessian, fit.ensemble, partons, workers)
    members, couplings = as_members(values), couplings if alphas is None else as_members(couplings)
    keys["PdffitTolerance"] = tolerance = fit.ensemble.central.errors.tolerance
    about += f". The errors have the tolerance T = {tolerance:.3g}"
    if alphas is not None:
        about += ". Each member has its own alpha_s, which must be used with it"
    description = {
        "SetDesc": f"Fitted with pdffit {__version__}. {about}",
        "Authors": "",
        "Reference": "arXiv:2005.07039 (the method)",
    }
    info = description | keys | knots.info(couplings[0])
    own_keys: list[dict[str, Any]] = [{} for _ in members]
    for name in fit.ensemble.definition.card.theory.parameters:
        for own, value in zip(
            own_keys, as_members(fit.ensemble.parameters[name]).tolist(), strict=True
        ):
            own.setdefault("PdffitParameters", {})[name] = value
    if alphas is not None:
        own_keys = [
            own | knots.coupling_keys(row) for own, row in zip(own_keys, couplings, strict=True)
        ]
        del info["AlphaS_Qs"], info["AlphaS_Vals"]  # NeoPDF would prefer these to a member's own.
    write_set(folder, info, [*map(knots.subgrids, members)], own_keys)


def _report_clipping(values: Array, q: Array) -> None:
    """`values` has the shape (replicas, X_KNOTS, q, partons)."""
    inside = (_X_RANGE[0] <= X_KNOTS) & (_X_RANGE[1] >= X_KNOTS)
    at_q0 = values[:, inside, 0]
    momenta = np.trapezoid(-values[:, :, 0].clip(max=0).sum(axis=-1), X_KNOTS).mean()
    inform(
        f"For {_X_RANGE[0]:g} < x < {_X_RANGE[1]:g}, clipping changes "
        f"{np.mean(values[:, inside] < 0):.1%} of the set's values, and {np.mean(at_q0 < 0):.1%} "
        f"of those at Q0 = {q[0]:.3g} GeV, where it adds {momenta:.2g} to the momentum sum. The "
        "set is for event generators: it no longer gives the fit's predictions."
    )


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
