"""A card's tables, rebuilt for another theory from an empty cache.

PDFFIT_CHECKOUT may name a checkout of the commit ad7a490, which built tables one by one. The grids
of `global` come from PDFFIT_REFERENCE_DATA.
"""

import json
import os
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import pdffit
from pdffit.locations import GRIDS
from pdffit.qcd.dis.recipe import PartonValues, recipe_of
from pdffit.qcd.dis.tables import build_alone, build_tables
from pdffit.qcd.provenance import own_theory
from pdffit.qcd.theory import load_theory
from pdffit.sources.opening import one_pdf
from scripts.benchmarks.common import Usage, measure, run_pdffit, table

_PDF = "pdffit_global_mean_lowQ"
_THEORY = {"mb": 4.75}
"""Another bottom mass changes the evolution and the mass terms, and keeps the order NNLO."""
_SAMPLE = ("BCDMS_D", "NUTEV_NU", "HERA_NC_251GEV_EP", "HERA_CC_318GEV_EP", "SLAC_P")
_BUILD = """import json, sys, pdffit
for theory, points, options in json.load(open(sys.argv[1])):
    pdffit.build_table(theory, points, skip_below_q0=True, **options)"""


def run(quick: bool, folder: Path) -> Iterator[str]:
    with tempfile.TemporaryDirectory() as name:
        scratch = Path(name)
        os.environ["XDG_CACHE_HOME"] = str(scratch / "cache")
        if quick:
            yield _check_one_table()
            return
        usages = {"dis_full": _rebuild("dis_full", scratch)}
        if reference := os.environ.get("PDFFIT_REFERENCE_DATA"):
            os.environ["XDG_CACHE_HOME"] = str(scratch / "global")
            run_pdffit("grid", "fetch", "global", "--from", f"{reference}/nnpdf40")
            usages["global"] = _rebuild("global", scratch)
        rows = [
            (f"`{card}`", f"{first.cpu_seconds:.1f}", f"{first.megabytes:.0f}", f"{second:.1f}")
            for card, (first, second) in usages.items()
        ]
        yield table(("Card", "CPU s", "MB, largest process", "CPU s that a second use adds"), rows)
        if checkout := os.environ.get("PDFFIT_CHECKOUT"):
            yield _one_by_one(Path(checkout), scratch, usages["dis_full"][0].cpu_seconds)


def _rebuild(card: str, scratch: Path) -> tuple[Usage, float]:
    """Return what the theory adds to `pdffit chi2` the first time, and the second."""
    path = scratch / f"other_{card}.yaml"
    path.write_text(json.dumps({"extends": card, "theory": _THEORY}), encoding="utf-8")
    run_pdffit("chi2", card, _PDF)  # This parses the data, which is no part of a rebuild.
    first, second, plain = (run_pdffit("chi2", each, _PDF) for each in (path, path, card))
    added = first._replace(cpu_seconds=first.cpu_seconds - plain.cpu_seconds)
    return added, second.cpu_seconds - plain.cpu_seconds


def _one_by_one(checkout: Path, scratch: Path, cpu_seconds: float) -> str:
    """Scale the sample by the number of tables or of points, whichever gives less."""
    every = [pdffit.read_fk(path) for path in GRIDS.glob("full_*.lz4")]
    every = [each for each in every if not isinstance(recipe_of(each).quantity, PartonValues)]
    sample = [pdffit.read_fk(GRIDS / f"full_{name}.pineappl.lz4") for name in _SAMPLE]
    jobs = [
        (
            own_theory(each).model_dump() | _THEORY,
            {name: column.tolist() for name, column in recipe_of(each).points.items()},
            dict(recipe_of(each).quantity),  # type: ignore[arg-type]
        )
        for each in sample
    ]

    def build(some: object) -> float:
        (path := scratch / "jobs.json").write_text(json.dumps(some), encoding="utf-8")
        env = os.environ | {"PYTHONPATH": str(checkout.resolve())}  # Its workers need it too.
        return measure([sys.executable, "-c", _BUILD, path], cwd=checkout, env=env).cpu_seconds

    build([(jobs[0][0], {"x": 0.1, "q2": 10.0}, {})])  # yadism's compilation is left out.
    seconds, points = build(jobs), [sum(t.n_bins for t in some) for some in (every, sample)]
    scaled = seconds * min(len(every) / len(sample), points[0] / points[1])
    return (
        f"The checkout builds {len(sample)} of {len(every)} tables, with {points[1]} of "
        f"{points[0]} points, in {seconds:.0f} CPU s. That scales to {scaled:.0f} s, which is "
        f"{scaled / cpu_seconds:.1f} times as long."
    )


def _check_one_table() -> str:
    theory = load_theory({"order": "LO", "q0": 1.65})
    recipe = recipe_of(pdffit.read_fk(GRIDS / "full_HERA_CC_318GEV_EM.pineappl.lz4"))
    tables = (*build_tables(theory, [recipe]), build_alone(theory, recipe))
    shared, alone = (each.predict(one_pdf(_PDF)) for each in tables)
    np.testing.assert_allclose(shared, alone, rtol=1e-3)
    return f"The shared pass and a table's own agree to {abs(shared / alone - 1).max():.0e}."
