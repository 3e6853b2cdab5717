"""`dis` and `global` against n3fit, on the same tables and data, on one core.

It runs only when asked for, and after `pdffit grid fetch global`. n3fit needs an environment of
its own, of 3.6 GB:

    python -m venv ENV && ENV/bin/pip install "nnpdf[nolha]==4.1.5"
    PDFFIT_N3FIT=ENV make bench BENCH=n3fit
"""

import json
import os
import re
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import yaml

import pdffit
from pdffit.card.loading import load_card
from scripts.benchmarks.common import Usage, measure, run_pdffit, table
from scripts.benchmarks.n3fit_folders import environment_for, lay_out


class Settings(NamedTuple):
    theory: int
    basis: str
    exponents: dict[str, tuple[list[float], list[float]]]
    """The ranges at small and at large x."""


# NNPDF4.0's settings at NNLO: for perturbative charm from Q0 = 1 GeV, and fitted from 1.65 GeV.
# The latter are those of n3fit's example `nnpdf40-like.yml`.
CASES = {
    "dis": Settings(
        40001000,
        "NN31PC",
        {
            "sng": ([1.094, 1.118], [1.46, 3.003]),
            "g": ([0.8189, 1.044], [2.791, 5.697]),
            "v": ([0.457, 0.7326], [1.56, 3.431]),
            "v3": ([0.1462, 0.4061], [1.745, 3.452]),
            "v8": ([0.5401, 0.7665], [1.539, 3.393]),
            "t3": ([-0.4401, 0.9163], [1.773, 3.333]),
            "t8": ([0.5852, 0.8537], [1.533, 3.436]),
        },
    ),
    "global": Settings(
        40000000,
        "EVOL",
        {
            "sng": ([1.091, 1.119], [1.471, 3.021]),
            "g": ([0.7795, 1.095], [2.742, 5.547]),
            "v": ([0.472, 0.7576], [1.571, 3.559]),
            "v3": ([0.07483, 0.4501], [1.714, 3.467]),
            "v8": ([0.5731, 0.779], [1.555, 3.465]),
            "t3": ([-0.5498, 1.0], [1.778, 3.5]),
            "t8": ([0.5469, 0.857], [1.555, 3.391]),
            "t15": ([1.081, 1.142], [1.491, 3.092]),
        },
    ),
}
PATIENCE = 1700
"""n3fit stops once this many epochs have brought no gain, so no replica takes fewer."""
EPOCHS = {"dis": 17_000, "global": PATIENCE}
"""NNPDF4.0's limit is that of `dis`. `global` is cut short, which gives a lower bound."""
REPEATS = 3
HEADER = ("Card", "Program", "Replicas", "CPU seconds", "MB", "χ²/N of a replica", "n3fit over it")


class Result(NamedTuple):
    usage: Usage
    chi2: float
    epochs: int


def run(quick: bool, folder: Path) -> Iterator[str]:
    if not (environment := os.environ.get("PDFFIT_N3FIT")):
        raise SystemExit(f"PDFFIT_N3FIT does not name n3fit's environment.\n{__doc__}")
    programs, rows = Path(environment).absolute() / "bin", []
    with tempfile.TemporaryDirectory() as scratch:
        work = Path(scratch)
        fits = {n: _prepare(n, work / n, 100 if quick else EPOCHS[n]) for n in CASES}
        peers = {
            name: _n3fit(programs, work / name, points, folder / f"n3fit_{name}.log")
            for name, (points, _) in fits.items()
        }
    for name, (points, chi2) in fits.items():
        peer = peers[name]
        yield f"Both fit {points} points of `{name}`. n3fit takes {peer.epochs} epochs."
        rows.append((name, "n3fit", 1, *_cells([peer.usage]), f"{peer.chi2:.3f}", ""))
        _pdffit(name, 1)  # This brings the tables back into the system's cache of files.
        for count in (1,) if quick else (1, 100):
            usages = [_pdffit(name, count) for _ in range(1 if quick else REPEATS)]
            ratios = _span([peer.usage.cpu_seconds / each.cpu_seconds for each in usages])
            rows.append((name, "pdffit", count, *_cells(usages), f"{chi2:.3f}", ratios))
    yield table(HEADER, rows)


def _cells(usages: Sequence[Usage]) -> tuple[str, str]:
    seconds = _span([each.cpu_seconds for each in usages])
    return seconds, f"{max(each.megabytes for each in usages):.0f}"


def _span(values: Sequence[float]) -> str:
    return "–".join(dict.fromkeys(f"{value:.1f}" for value in (min(values), max(values))))


def _pdffit(name: str, count: int) -> Usage:
    """Like n3fit's, the time has the start-up and no report. Unlike it, it has finding t0."""
    with tempfile.TemporaryDirectory() as scratch:
        return _fit(name, count, Path(scratch, "fit"))


def _fit(name: str, count: int, folder: Path) -> Usage:
    return run_pdffit("fit", name, "--replicas", str(count), "--no-report", "-o", folder)


def _prepare(name: str, work: Path, epochs: int) -> tuple[int, float]:
    """Give n3fit its folders and t0. Return our fit's points, and its replicas' median χ²/N."""
    _fit(name, 10, work / "ours")
    pdffit.export(work / "ours", work / "lhapdf" / "t0set")
    inputs = lay_out(load_card(name), CASES[name].theory, work)
    (work / "peer.yml").write_text(yaml.safe_dump(inputs | _runcard(name, epochs)))
    fit = pdffit.load_fit(work / "ours")
    return len(fit.predictions), fit.replicas["chi2_per_point"].median()


def _n3fit(programs: Path, work: Path, points: int, log: Path) -> Result:
    """Fit one replica. The time leaves out `vp-setupfit`, which a whole fit needs only once."""
    with log.open("w") as stream:
        options = {"cwd": work, "env": environment_for(work)}
        options |= {"stdout": stream, "stderr": subprocess.STDOUT}
        measure([programs / "vp-setupfit", "peer.yml", "--no-net"], **options)
        (kept,) = re.findall(r"Summary: (\d+)/\d+ datapoints", log.read_text())
        assert int(kept) == points, f"n3fit keeps {kept} points, and pdffit {points}"
        usage = measure([programs / "n3fit", "peer.yml", "1", "--no-net"], **options)
        fit = json.loads((work / "peer" / "nnfit" / "replica_1" / "peer.json").read_text())
        result = Result(usage, fit["chi2"], fit["stop_epoch"])
        print(result, fit["pos_state"], file=stream)
    return result


def _runcard(name: str, epochs: int) -> dict[str, Any]:
    basis = [
        {"fl": flavour, "trainable": False, "smallx": small, "largex": large}
        for flavour, (small, large) in CASES[name].exponents.items()
    ]
    return {
        "description": f"The card {name} of pdffit",
        "datacuts": {"t0pdfset": "t0set", "q2min": 3.49, "w2min": 12.5},
        **{"trvlseed": 1, "nnseed": 2, "mcseed": 3, "genrep": True, "parallel_models": False},
        "parameters": {
            "nodes_per_layer": [25, 20, len(basis)],
            "activation_per_layer": ["tanh", "tanh", "linear"],
            "initializer": "glorot_normal",
            "optimizer": {
                "optimizer_name": "Nadam",
                "learning_rate": 2.621e-3,
                "clipnorm": 6.073e-6,
            },
            "positivity": {"initial": 184.8, "multiplier": None},
            **{"epochs": epochs, "stopping_patience": min(PATIENCE / epochs, 1.0)},
            **{"layer_type": "dense", "dropout": 0.0},
            "threshold_chi2": 3.5,
        },
        "fitting": {"fitbasis": CASES[name].basis, "basis": basis},
        "maxcores": 1,
    }
