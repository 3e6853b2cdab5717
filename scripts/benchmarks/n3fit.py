"""`dis` against n3fit, on the same tables and data, on one core. It runs only when asked for.

n3fit needs an environment of its own, of 3.6 GB:

    python -m venv ENV && ENV/bin/pip install "nnpdf[nolha]==4.1.5"
    PDFFIT_N3FIT=ENV make bench BENCH=n3fit

Every address that it knows is emptied, or pointed at a closed port of this machine.
"""

import json
import os
import subprocess
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

import pdffit
from pdffit.card.loading import load_card
from pdffit.experiment.nnpdf import datasets as nnpdf
from pdffit.fk.table import Bins, FKTable
from scripts.benchmarks.common import Usage, measure, run_pdffit, table

THEORY = 40001000
"""NNLO with perturbative charm, from Q0 = 1 GeV."""
POSITIVITY = "NNPDF_POS_PDFFIT"
NOWHERE = "http://127.0.0.1:9/"
# NNPDF4.0's for perturbative charm: the ranges of the exponents at small and at large x.
EXPONENTS = {
    "sng": ([1.094, 1.118], [1.46, 3.003]),
    "g": ([0.8189, 1.044], [2.791, 5.697]),
    "v": ([0.457, 0.7326], [1.56, 3.431]),
    "v3": ([0.1462, 0.4061], [1.745, 3.452]),
    "v8": ([0.5401, 0.7665], [1.539, 3.393]),
    "t3": ([-0.4401, 0.9163], [1.773, 3.333]),
    "t8": ([0.5852, 0.8537], [1.533, 3.436]),
}


def run(quick: bool, folder: Path) -> Iterator[str]:
    if not (environment := os.environ.get("PDFFIT_N3FIT")):
        raise SystemExit(f"PDFFIT_N3FIT does not name n3fit's environment.\n{__doc__}")
    with tempfile.TemporaryDirectory() as scratch, (folder / "n3fit.log").open("w") as log:
        work, rows = Path(scratch), []
        ours = {n: _pdffit(work / f"ours{n}", n) for n in (1, 1, 10, 100)}
        pdffit.export(work / "ours10", work / "lhapdf" / "t0set")
        options = {"cwd": work, "env": _prepare(work), "stdout": log, "stderr": subprocess.STDOUT}
        for count in (1, 10):
            card = work / f"peer{count}.yml"
            card.write_text(yaml.safe_dump(_runcard(100 if quick else 17_000, count > 1)))
            programs = Path(environment).absolute() / "bin"
            measure([programs / "vp-setupfit", card, "--no-net"], **options)
            usage = measure(
                [programs / "n3fit", card, "1", "-r", str(count), "--no-net"], **options
            )
            fits = [
                json.loads(p.read_text())
                for p in work.glob(f"{card.stem}/nnfit/*/{card.stem}.json")
            ]
            assert len(fits) == count
            rows.append(_row("n3fit", count, usage, np.median([fit["chi2"] for fit in fits])))
            rows[-1] += (f"{usage.cpu_seconds / ours[count][0].cpu_seconds:.0f}",)
        rows += [(*_row("pdffit", count, *found), "") for count, found in ours.items()]
    header = (
        "Program",
        "Replicas",
        "CPU seconds",
        "Each",
        "MB",
        "χ²/N of a replica",
        "Over pdffit's",
    )
    yield table(header, rows)


def _row(name: str, count: int, usage: Usage, chi2: float) -> tuple[object, ...]:
    seconds = (f"{usage.cpu_seconds:.1f}", f"{usage.cpu_seconds / count:.2f}")
    return name, count, *seconds, f"{usage.megabytes:.0f}", f"{chi2:.3f}"


def _pdffit(folder: Path, count: int) -> tuple[Usage, float]:
    """Like n3fit's, the time has the start-up and no report. Unlike it, it has finding t0."""
    with tempfile.TemporaryDirectory() as scratch:
        usage = run_pdffit(
            "fit", "dis", "--replicas", str(count), "--no-report", "-o", f"{scratch}/fit"
        )
        if not folder.exists():
            Path(scratch, "fit").rename(folder)
    return usage, pdffit.load_fit(folder).replicas["chi2_per_point"].median()


def _prepare(work: Path) -> dict[str, str]:
    """Lay out our tables as a theory folder, and return the environment that points n3fit there."""
    tables = work / "share" / "theories" / f"theory_{THEORY}" / "fastkernel"
    for entry in load_card("dis").datasets:
        _, recipe = nnpdf.load_dataset(str(entry.nnpdf), entry.variant)
        assert recipe and entry.fk
        for names, (own,) in zip(recipe.tables, entry.fk, strict=True):
            whole = pdffit.read_fk(str(own.table))
            # Where NNPDF has a file for each beam energy, it joins them again.
            for name, rows in zip(
                names, np.array_split(np.arange(whole.n_bins), len(names)), strict=True
            ):
                _write(whole, rows, tables / f"{name}.pineappl.lz4")
    positivity = pdffit.read_fk("dis_positivity.pineappl.lz4")
    _write(positivity, np.arange(positivity.n_bins), tables / f"{POSITIVITY}.pineappl.lz4")
    _describe_positivity(positivity, work / "data" / POSITIVITY)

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


def _write(whole: FKTable, rows: np.ndarray, path: Path) -> None:
    pdffit.write_fk(
        replace(whole, weights=whole.weights[rows], bins=Bins.numbered(rows.size)), path
    )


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
        "theory": {"FK_tables": [[POSITIVITY]]},
        "data_uncertainties": [],
    }
    metadata = {
        **{"setname": POSITIVITY, "version": 1, "version_comment": ""},
        "nnpdf_metadata": {"nnpdf31_process": "POSITIVITY", "experiment": "NNPDF"},
        "implemented_observables": [observable],
    }
    folder.mkdir(parents=True)
    (folder / "metadata.yaml").write_text(yaml.safe_dump(metadata))
    (folder / "kinematics.yaml").write_text(yaml.safe_dump({"bins": bins}))


def _runcard(epochs: int, at_once: bool) -> dict[str, Any]:
    datasets = load_card("dis").datasets
    basis = [
        {"fl": name, "trainable": False, "smallx": small, "largex": large}
        for name, (small, large) in EXPONENTS.items()
    ]
    return {
        "description": "The card dis of pdffit",
        "dataset_inputs": [
            {"dataset": d.nnpdf, "variant": d.variant, "frac": 0.75} for d in datasets
        ],
        "datacuts": {"t0pdfset": "t0set", "q2min": 3.49, "w2min": 12.5},
        "theory": {"theoryid": THEORY},
        **{"trvlseed": 1, "nnseed": 2, "mcseed": 3, "genrep": True, "parallel_models": at_once},
        "parameters": {
            "nodes_per_layer": [25, 20, 7],
            "activation_per_layer": ["tanh", "tanh", "linear"],
            "initializer": "glorot_normal",
            "optimizer": {
                "optimizer_name": "Nadam",
                "learning_rate": 2.621e-3,
                "clipnorm": 6.073e-6,
            },
            "positivity": {"initial": 184.8, "multiplier": None},
            **{"epochs": epochs, "stopping_patience": 0.1, "layer_type": "dense", "dropout": 0.0},
            "threshold_chi2": 3.5,
        },
        "fitting": {"fitbasis": "NN31PC", "basis": basis},
        "positivity": {"posdatasets": [{"dataset": f"{POSITIVITY}_XF", "maxlambda": 1e6}]},
        "maxcores": 1,
    }
