"""Whole commands, in turns with those of an earlier release.

PDFFIT_CHECKOUT names a checkout of that release, and the grids of `global` come from
PDFFIT_REFERENCE_DATA. Each side has its own cache, which a run that is not timed fills.
"""

import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

import pdffit
from scripts.benchmarks.common import Usage, measure, table

_COMMANDS = ("fit global", "fit global --no-report", "fit paper")
_PAIRS = 5


class _Side:
    """One checkout, with its cache and its fits in the folder `scratch`."""

    def __init__(self, checkout: Path, scratch: Path) -> None:
        scratch.mkdir()
        self.output = scratch / "fit"
        self._env = os.environ | {
            "PYTHONPATH": str(checkout),
            "XDG_CACHE_HOME": str(scratch / "cache"),
        }

    def run(self, *arguments: str | Path) -> Usage:
        command = [sys.executable, "-m", "pdffit", *arguments]
        return measure(command, cwd=self.output.parent, env=self._env)

    def fit(self, command: str, *options: str) -> Usage:
        shutil.rmtree(self.output, ignore_errors=True)
        return self.run(*command.split(), *options, "-o", self.output)


def run(quick: bool, folder: Path) -> Iterator[str]:
    checkout, reference = map(os.environ.get, ("PDFFIT_CHECKOUT", "PDFFIT_REFERENCE_DATA"))
    if not checkout:
        yield "Skipped: PDFFIT_CHECKOUT does not name a checkout of an earlier release."
        return
    if not Path(checkout, "pdffit", "__main__.py").exists():  # It would be today's code twice.
        sys.exit(f"{checkout} holds no package pdffit. Name a checkout in PDFFIT_CHECKOUT.")
    with tempfile.TemporaryDirectory() as scratch:
        now = _Side(Path(pdffit.__file__).parents[1], Path(scratch, "now"))
        before = _Side(Path(checkout).resolve(), Path(scratch, "before"))
        if reference:
            for side in (now, before):
                side.run("grid", "fetch", "global", "--from", Path(reference, "nnpdf40").resolve())
        else:
            yield "`global` is left out: PDFFIT_REFERENCE_DATA does not name the reference data."
        commands = [each for each in _COMMANDS if reference or "global" not in each]
        rows = [_row(command, now, before, quick) for command in commands]
    yield table(("Command", "Seconds", "Before", "Time", "CPU time", "Memory"), rows)
    yield (
        "The last three columns are ratios to the checkout: the median over the pairs of runs, and "
        "its range. The memory is that of the largest process."
    )


def _row(command: str, now: _Side, before: _Side, quick: bool) -> Sequence[str]:
    usages: dict[_Side, list[Usage]] = {now: [], before: []}
    for side in () if quick else usages:
        side.fit(command, "--replicas", "4")  # This compiles the kernels, and fills the cache.
    for pair in range(1 if quick else _PAIRS):
        for side in (before, now) if pair % 2 else (now, before):
            usages[side].append(side.fit(command, *["--replicas", "4"] * quick))
    new, old = (pdffit.load_fit(side.output).summary["chi2_per_point"] for side in usages)
    np.testing.assert_allclose(new, old, rtol=0.01, err_msg=f"`{command}` gives another χ².")
    seconds = (np.median([each.seconds for each in own]) for own in usages.values())
    ratios = Usage(*(np.array(usages[now]) / usages[before]).T)
    spreads = map(_spread, (ratios.seconds, ratios.cpu_seconds, ratios.megabytes))
    return f"`pdffit {command}`", *(f"{each:.1f}" for each in seconds), *spreads


def _spread(ratios: Any) -> str:
    return f"{np.median(ratios):.2f} ({np.min(ratios):.2f} to {np.max(ratios):.2f})"
