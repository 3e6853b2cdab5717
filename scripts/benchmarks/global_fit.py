"""The global fit, from fetching its grids on. It takes them from PDFFIT_REFERENCE_DATA."""

import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pdffit
from pdffit.card.loading import load_card
from pdffit.numerics import one_thread
from scripts.benchmarks.common import replica_times, run_pdffit, table


def run(quick: bool, folder: Path) -> Iterator[str]:
    if not (reference := os.environ.get("PDFFIT_REFERENCE_DATA")):
        yield "Skipped: PDFFIT_REFERENCE_DATA does not name the folder of reference data."
        return
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["XDG_CACHE_HOME"] = f"{scratch}/cache"
        fit = ["fit", "global", "--replicas", "4" if quick else "100", "-o"]
        usages = {
            "grid fetch global --from FOLDER": run_pdffit(
                "grid", "fetch", "global", "--from", f"{reference}/nnpdf40"
            )
        }
        size = sum(path.stat().st_size for path in Path(scratch).rglob("*")) / 1e6
        usages["fit global (the first time)"] = run_pdffit(*fit, f"{scratch}/first")
        if not quick:
            usages["fit global"] = run_pdffit(*fit, f"{scratch}/second")
        usages["chi2 global fits/global"] = run_pdffit("chi2", "global", f"{scratch}/first")
        rows = [
            (f"`pdffit {name}`", f"{u.seconds:.1f}", f"{u.megabytes:.0f}")
            for name, u in usages.items()
        ]
        yield table(("Command", "Seconds", "MB, largest process"), rows)
        result = pdffit.load_fit(f"{scratch}/first")
        assert result.summary["chi2_per_point"] < 1.2
        yield f"The tables take {size:.0f} MB. {result}"
        if not quick:
            with one_thread():
                yield from replica_times(load_card("global"), 20)
