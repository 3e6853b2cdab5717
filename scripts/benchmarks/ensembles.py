"""Whole commands: the shipped cards, more workers, and more replicas."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from scripts.benchmarks.common import run_pdffit, table


class Outcome(NamedTuple):
    seconds: float
    megabytes: float
    chi2: float


def run(quick: bool, folder: Path) -> Iterator[str]:
    for card in () if quick else ("paper", "dis", "dis_full"):
        _fit(f"{card} --replicas 1")  # Fills the caches.
    few, some, many = (2, 4, 6) if quick else (100, 200, 1000)
    commands = [
        f"paper --replicas {few}",
        f"dis --replicas {few}",
        *(f"paper --replicas {some} --no-report --workers {workers}" for workers in (1, 2)),
        f"dis_full --replicas {few}",
        f"paper --replicas {many}",
    ]
    found = [_fit(command) for command in commands]
    if not quick:  # A ratio of two single runs follows the machine's drift, so each runs twice.
        found[2:4] = [min(found[index], _fit(commands[index])) for index in (2, 3)]
    one, two = found[2:4]
    assert one.chi2 == two.chi2, "the result depends on the number of workers"
    rows = [
        (
            f"`pdffit fit {command}`",
            f"{usage.seconds:.1f}",
            f"{usage.megabytes:.0f}",
            f"{usage.chi2:.4g}",
        )
        for command, usage in zip(commands, found, strict=True)
    ]
    yield table(("Command", "Seconds", "MB, largest process", "χ²/N"), rows)
    yield f"Two workers are {one.seconds / two.seconds:.2f} times as fast as one."


def _fit(arguments: str) -> Outcome:
    with tempfile.TemporaryDirectory() as folder:
        usage = run_pdffit("fit", *arguments.split(), "-o", folder)
        chi2 = json.loads(Path(folder, "summary.json").read_text())["chi2_per_point"]
    return Outcome(usage.seconds, usage.megabytes, chi2)
