"""The global fit, from fetching its grids on. It takes them from PDFFIT_REFERENCE_DATA."""

import json
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import pdffit
from pdffit.card.loading import load_card
from pdffit.locations import theory_folder
from pdffit.numerics import one_thread
from scripts.benchmarks.common import Usage, replica_times, run_pdffit, table


def run(quick: bool, folder: Path) -> Iterator[str]:
    if not (reference := os.environ.get("PDFFIT_REFERENCE_DATA")):
        yield "Skipped: PDFFIT_REFERENCE_DATA does not name the folder of reference data."
        return
    with tempfile.TemporaryDirectory() as scratch:
        # Only a run that is timed needs an empty cache.
        shared = os.environ.get("PDFFIT_TEST_CACHE") if quick else None
        os.environ["XDG_CACHE_HOME"] = shared or f"{scratch}/cache"
        fit = ["fit", "global", "--replicas", "4" if quick else "100", "-o"]
        usages = {
            "grid fetch global --from FOLDER": run_pdffit(
                "grid", "fetch", "global", "--from", f"{reference}/nnpdf40"
            )
        }
        size = sum(path.stat().st_size for path in theory_folder("global").rglob("*")) / 1e6
        usages["fit global (the first time)"] = run_pdffit(*fit, f"{scratch}/first")
        if not quick:
            usages["fit global"] = run_pdffit(*fit, f"{scratch}/second")
        usages["chi2 global fits/global"] = run_pdffit("chi2", "global", f"{scratch}/first")
        if not quick:
            usages |= _further_commands(Path(reference), Path(scratch))
        unit = usages.get("fit global", usages["fit global (the first time)"]).seconds
        rows = [
            (
                f"`pdffit {name}`",
                f"{u.seconds:.1f}",
                f"{u.seconds / unit:.2f}",
                f"{u.megabytes:.0f}",
            )
            for name, u in usages.items()
        ]
        yield table(("Command", "Seconds", "Over `fit global`", "MB, largest process"), rows)
        result = pdffit.load_fit(f"{scratch}/first")
        assert result.summary["chi2_per_point"] < 1.2
        yield f"The tables take {size:.0f} MB. {result}"
        if not quick:
            with one_thread():
                yield from replica_times(load_card("global"), 20)


def _further_commands(reference: Path, scratch: Path) -> dict[str, Usage]:
    grids = sorted(map(str, (reference / "zeus_jets").glob("*.pineappl.lz4")))
    zeus = {"nnpdf": "ZEUS_1JET_319GEV_82PB-1_DIF_ETQ2", "fk": grids}
    card, baseline = scratch / "zeus.yaml", str(scratch / "second")
    card.write_text(json.dumps({"extends": "global", "datasets": [zeus]}), encoding="utf-8")
    run_pdffit("grid", "fetch", "fragmentation", "--from", reference / "fragmentation")
    impact = ["impact", str(card), "--baseline", baseline]
    commands = {
        "fit global --no-report": ["fit", "global", "--no-report"],
        "fit global_alphas": ["fit", "global_alphas"],
        "fit pions (the first time)": ["fit", "pions"],
        "fit pions": ["fit", "pions"],
        "impact zeus.yaml (the first time)": impact,
        "impact zeus.yaml": impact,
        "export fits/global": ["export", baseline],
    }
    return {
        name: run_pdffit(*arguments, "-o", str(scratch / f"output{number}"))
        for number, (name, arguments) in enumerate(commands.items())
    }
