"""The standard checks of a card, beside one fit of it. `global` needs PDFFIT_REFERENCE_DATA."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from scripts.benchmarks.common import run_pdffit, table


def run(quick: bool, folder: Path) -> Iterator[str]:
    if not (quick or (reference := os.environ.get("PDFFIT_REFERENCE_DATA"))):
        yield "Skipped: PDFFIT_REFERENCE_DATA does not name the folder of reference data."
        return
    card = ["helicity", "--replicas", "4"] if quick else ["global"]
    with tempfile.TemporaryDirectory() as scratch:
        if not quick:
            os.environ["XDG_CACHE_HOME"] = f"{scratch}/cache"
            run_pdffit("grid", "fetch", "global", "--from", f"{reference}/nnpdf40")
            # The first fit also fills the caches, so it is not the one that is timed.
            run_pdffit("fit", *card, "--no-report", "--replicas", "2", "-o", f"{scratch}/first")
        fit = run_pdffit("fit", *card, "--no-report", "-o", f"{scratch}/fit")
        scan = run_pdffit("scan", *card, "--baseline", f"{scratch}/fit", "-o", f"{scratch}/scan")
        rows = pd.read_csv(f"{scratch}/scan/scan.csv")
    assert len(rows) == 6 and (rows["chi2_per_point"] < 1.3).all()
    yield table(
        ("Command", "Seconds", "MB, largest process", "CPU s"),
        [
            (f"`pdffit fit {card[0]} --no-report`", *(f"{each:.0f}" for each in fit)),
            (f"`pdffit scan {card[0]}`", *(f"{each:.0f}" for each in scan)),
            ("Ratio", *(f"{a / b:.2f}" for a, b in zip(scan, fit, strict=True))),
        ],
    )
