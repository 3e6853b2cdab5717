"""Lay out a card's tables as n3fit wants them: a theory folder, positivity sets and a profile.

Every address that n3fit knows is emptied, or pointed at a closed port of this machine.
"""

import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

import pdffit
from pdffit.card.run import DatasetCard, RunCard
from pdffit.experiment.nnpdf import datasets as nnpdf
from pdffit.fk.table import Bins, FKTable
from pdffit.inputs.factors import cfactors_for
from pdffit.inputs.operands import plan

NOWHERE = "http://127.0.0.1:9/"


def lay_out(card: RunCard, theory: int, work: Path) -> dict[str, Any]:
    """Write the card's tables, and return the keys of n3fit's run card that name them."""
    folder = work / "share" / "theories" / f"theory_{theory}"
    (folder / "cfactor").mkdir(parents=True)
    datasets = [_dataset(entry, card, folder) for entry in card.datasets]
    constraints = []
    for number, entry in enumerate(card.positivity):
        name, positivity = f"NNPDF_POS_PDFFIT{number}", pdffit.read_fk(str(entry.fk))
        _write(positivity, np.arange(positivity.n_bins), folder, name)
        _describe_positivity(positivity, work / "data" / name)
        constraints.append({"dataset": f"{name}_XF", "maxlambda": 1e6})
    return {
        "theory": {"theoryid": theory},
        "dataset_inputs": datasets,
        "positivity": {"posdatasets": constraints},
    }


def environment_for(work: Path) -> dict[str, str]:
    """Write n3fit's profile, and return the environment that points it at `work` alone."""
    lists = ("fit", "hyperscan", "theory", "eko", "photon_qed", "nnpdf_pdfs")
    profile: dict[str, Any] = {f"{name}_urls": [] for name in lists}
    profile |= {f"{name}_root_url": NOWHERE for name in ("reports", "fits", "pdfs", "hyperscan")}
    profile |= {"lhapdf_urls": [NOWHERE], "upload_host": "127.0.0.1"}
    profile |= {"nnpdf_share": str(work / "share"), "data_path": [str(work / "data")]}
    (work / "profile.yaml").write_text(yaml.safe_dump(profile))
    places = {"NNPDF_PROFILE_PATH": work / "profile.yaml", "LHAPDF_DATA_PATH": work / "lhapdf"}
    inherited = {k: v for k, v in os.environ.items() if k not in ("PYTHONPATH", "JAX_ENABLE_X64")}
    return (
        inherited | {key: str(path) for key, path in places.items()} | {"LHAPDF_URLBASE": NOWHERE}
    )


def _dataset(entry: DatasetCard, card: RunCard, folder: Path) -> dict[str, Any]:
    """The tables are written bare: n3fit applies the conversion factors and C-factors itself."""
    _, recipe = nnpdf.load_dataset(str(entry.nnpdf), entry.variant)
    assert recipe
    kinds: dict[str, None] = {}
    for names, parts in zip(recipe.tables, plan(entry, recipe, card).operands, strict=True):
        # Where we have one table and NNPDF a file for each beam energy, it joins them again.
        groups = [[name] for name in names] if len(names) == len(parts) else [names]
        for group, part in zip(groups, parts, strict=True):
            whole = pdffit.read_fk(part.path)
            factors = {
                paths[0].name.split("_")[1]: cfactors_for(whole, paths)
                for paths in (*([path] for path in part.cfactors), *part.shared_cfactors)
            }
            kinds |= dict.fromkeys(factors)
            pieces = np.array_split(np.arange(whole.n_bins), len(group))
            for name, rows in zip(group, pieces, strict=True):
                _write(whole, rows, folder, name)
                for kind, values in factors.items():
                    _write_cfactors(values[rows], folder / "cfactor" / f"CF_{kind}_{name}.dat")
    variant = {"variant": entry.variant} if entry.variant else {}
    return {"dataset": entry.nnpdf, "frac": 0.75, "cfac": list(kinds), **variant}


def _write(whole: FKTable, rows: np.ndarray, folder: Path, name: str) -> None:
    piece = replace(whole, weights=whole.weights[rows], bins=Bins.numbered(rows.size), origin=None)
    pdffit.write_fk(piece, folder / "fastkernel" / f"{name}.pineappl.lz4")


def _write_cfactors(factors: np.ndarray, path: Path) -> None:
    with_errors = np.column_stack([factors, np.zeros_like(factors)])
    np.savetxt(path, with_errors, header="***\nThe factors that pdffit uses\n***", comments="")


def _describe_positivity(positivity: FKTable, folder: Path) -> None:
    names = ("Q2", "x")
    edges = positivity.bins.limits[:, :2, 0].tolist()
    bins = [
        {n: {"min": None, "mid": v, "max": None} for n, v in zip(names, row, strict=True)}
        for row in edges
    ]
    variables = {name: {"description": name, "label": name, "units": ""} for name in names}
    observable = {
        "observable_name": "XF",
        "observable": {"description": "x·f", "label": "xf", "units": ""},
        "process_type": "POS_XPDF",
        "ndata": len(bins),
        "plotting": {"dataset_label": "xf", "plot_x": "x"},
        "kinematic_coverage": ["x", "Q2"],
        "kinematics": {"variables": variables, "file": "kinematics.yaml"},
        "theory": {"FK_tables": [[folder.name]]},
        "data_uncertainties": [],
    }
    metadata = {
        **{"setname": folder.name, "version": 1, "version_comment": ""},
        "nnpdf_metadata": {"nnpdf31_process": "POSITIVITY", "experiment": "NNPDF"},
        "implemented_observables": [observable],
    }
    folder.mkdir(parents=True)
    (folder / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    (folder / "kinematics.yaml").write_text(yaml.safe_dump({"bins": bins}))
