"""Bring what a folder of an earlier format holds to today's format, one version at a time."""

from typing import Any

import numpy as np
from scipy import sparse

from pdffit.card.resolve import resolved, translated
from pdffit.card.run import RunCard
from pdffit.experiment.dataset import ErrorSource
from pdffit.files.arrays import Contents
from pdffit.files.cards import validate
from pdffit.likelihood.parameters import ALPHAS_NAME, ALPHAS_SOURCE, alphas_values


def upgraded_record(header: dict[str, Any], arrays: dict[str, Any]) -> Contents:
    """Upgrade the content of setup.npz. Each step leaves alone what a later version wrote."""
    header, arrays = _to_version_4(_to_version_3(_to_version_2(header)), arrays)
    return _to_version_6(_to_version_5(header)), arrays


def _to_version_2(header: dict[str, Any]) -> dict[str, Any]:
    card = {"conventions": 1, **header["card"]}
    return {"resolved": {}, "truncated": False, "calibrations": {}} | header | {"card": card}


def _to_version_3(header: dict[str, Any]) -> dict[str, Any]:
    return {"missing_orders": [], "noise": "by position", "drops_spikes": False} | header


def _to_version_4(header: dict[str, Any], arrays: dict[str, Any]) -> Contents:
    if "procedure" in header:
        return header, arrays
    noise, drops_spikes = header["noise"], header["drops_spikes"]
    procedure = {"noise": noise, "tunes_for_hadrons": noise == "by name"}
    procedure |= {"drops_spikes": drops_spikes, "watches_few_bounds": False}
    card = resolved(translated(validate(header["card"], RunCard, "The card", folder=None)))
    keys: dict[str, Any] = {"procedure": procedure, "parameters": [], "card": card.model_dump()}
    keys |= {"tolerance": 1.0, "tension": None}
    keys["true_parameters"] = alphas_values(header.get("true_alphas"))
    shifts = sparse.csr_array(arrays.get("theory_errors", np.empty((0, 1))))
    arrays = arrays | {f"orders_{p}": getattr(shifts, p) for p in ("data", "indices", "indptr")}
    if "alphas_slope" in arrays:
        keys["parameters"] = [[ALPHAS_NAME, ALPHAS_SOURCE, header["alphas"], 0.004]]
        arrays = arrays | {"slopes": arrays["alphas_slope"][None]}
    return header | keys, arrays


def _to_version_5(header: dict[str, Any]) -> dict[str, Any]:
    added = dict.fromkeys(
        ("sources_bring_parameters", "compiles_descent", "saves_jacobians"), False
    )
    return header | {"procedure": added | header["procedure"]}


def _to_version_6(header: dict[str, Any]) -> dict[str, Any]:
    """The sources of uncertainty had no names, and a pass over the tables checked every step."""
    datasets = [
        own | {"sources": [ErrorSource(*source) for source in own["sources"]]}
        for own in header["datasets"]
    ]
    return header | {
        "datasets": datasets,
        "procedure": {"saves_passes": False} | header["procedure"],
    }


def upgraded_replica(header: dict[str, Any]) -> dict[str, Any]:
    """Before version 4, αs was the only theory parameter."""
    return {"parameters": alphas_values(header.get("alphas"))} | header
