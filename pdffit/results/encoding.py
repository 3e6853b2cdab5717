"""The records of a fit as a header and arrays, which is how its folder holds them."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from pdffit.card.run import RunCard
from pdffit.experiment.dataset import contents_of, dataset_from
from pdffit.files.arrays import Contents
from pdffit.files.cards import validate
from pdffit.fitting.records import (
    Calibration,
    CentralFit,
    Definition,
    ErrorModel,
    FitRecord,
    Procedure,
    Replica,
    Tension,
    Truth,
)
from pdffit.likelihood.missing_orders import Sources
from pdffit.likelihood.parameters import LinearParameter
from pdffit.model.functions import FittedPDF
from pdffit.qcd.theory import Evolution
from pdffit.releases.folders import upgraded_record, upgraded_replica
from pdffit.solver import Stop

FORMAT_VERSION = 6
_PLAIN = ("is_closure", "q0", "versions", "resolved", "truncated")
_SPARSE = ("data", "indices", "indptr")
_REPLICA_ARRAYS = ("data", "training", "predictions", "history")
_REPLICA_FACTS = ("parameters", "chi2", "iterations", "seconds")
_TENSION_FACTS = Tension._fields.index("n_data")
_TENSION_ARRAYS = [f"tension_{name}" for name in Tension._fields[_TENSION_FACTS:]]


def encode_record(record: FitRecord) -> Contents:
    definition, truth, central = record
    datasets = [contents_of(each, f"dataset{i}_") for i, each in enumerate(definition.datasets)]
    header: dict[str, Any] = {name: getattr(definition, name) for name in (*_PLAIN, "hashes")} | {
        "card": definition.card.model_dump(mode="json"),
        "datasets": [header for header, _ in datasets],
        "missing_orders": definition.missing_orders.names,
        "evolution": definition.evolution and definition.evolution.model_dump(),
        "procedure": definition.procedure._asdict(),
        "true_parameters": truth.parameters if truth else {},
        "parameters": [parameter[:-1] for parameter in central.errors.parameters],
        "calibrations": central.calibrations,
        "tolerance": central.errors.tolerance,
        "tension": central.tension and central.tension[:_TENSION_FACTS],
    }
    arrays: dict[str, Any] = {
        name: array for _, arrays in datasets for name, array in arrays.items()
    } | {
        **{f"orders_{part}": getattr(definition.missing_orders.shifts, part) for part in _SPARSE},
        "nodes": definition.nodes,
        "x": definition.x,
        "truth": truth and truth.xf,
        "t0": central.errors.t0,
        "slopes": np.array([parameter.slope for parameter in central.errors.parameters]),
        "centre": central.f,
    }
    if central.tension is not None:
        arrays |= dict(zip(_TENSION_ARRAYS, central.tension[_TENSION_FACTS:], strict=True))
    return header, {name: array for name, array in arrays.items() if array is not None}


def decode_record(header: dict[str, Any], arrays: dict[str, Any], source: Path) -> FitRecord:
    header, arrays = upgraded_record(header, arrays)
    definition, truth = _definition(header, arrays, source), None
    if "truth" in arrays:
        name = definition.hashes["pseudodata.truth"][0]
        truth = Truth(name, arrays["truth"], header["true_parameters"])
    slopes = zip(header["parameters"], arrays.get("slopes", []), strict=True)
    parameters = [LinearParameter._make([*facts, slope]) for facts, slope in slopes]
    calibrations = {int(u): Calibration(*found) for u, found in header["calibrations"].items()}
    errors, tension = ErrorModel(arrays.get("t0"), parameters, header["tolerance"]), None
    if header["tension"]:
        tension = Tension._make([*header["tension"], *(arrays[name] for name in _TENSION_ARRAYS)])
    central = CentralFit(errors, arrays.get("centre"), calibrations, tension)
    return FitRecord(definition, truth, central)


def _definition(header: dict[str, Any], arrays: dict[str, Any], source: Path) -> Definition:
    datasets = [
        dataset_from(own, arrays, f"dataset{i}_") for i, own in enumerate(header["datasets"])
    ]
    shape = (len(header["missing_orders"]), sum(map(len, datasets)))
    shifts = sparse.csr_array(tuple(arrays[f"orders_{part}"] for part in _SPARSE), shape)
    return Definition(
        **{name: header[name] for name in _PLAIN},
        card=validate(header["card"], RunCard, source, folder=None),
        hashes={role: tuple(pair) for role, pair in header["hashes"].items()},
        datasets=datasets,
        missing_orders=Sources(header["missing_orders"], shifts),
        nodes=arrays.get("nodes"),
        evolution=header["evolution"] and validate(header["evolution"], Evolution, source),
        x=arrays["x"],
        procedure=Procedure(**header["procedure"]),
    )


def encode_replica(replica: Replica) -> Contents:
    header = {name: getattr(replica, name) for name in _REPLICA_FACTS}
    arrays = {name: getattr(replica, name) for name in _REPLICA_ARRAYS}
    return header | {"reason": str(replica.stop)}, arrays | replica.function._asdict()


def decode_replica(header: dict[str, Any], arrays: dict[str, Any]) -> Replica:
    header = upgraded_replica(header)
    return Replica(
        FittedPDF(*(arrays[name] for name in FittedPDF._fields)),
        **{name: arrays[name] for name in _REPLICA_ARRAYS},
        **{name: header[name] for name in _REPLICA_FACTS},
        stop=Stop.parse(header["reason"]),
    )
