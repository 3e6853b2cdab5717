"""Whole commands: the shipped cards, more workers, and more replicas."""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from scripts.benchmarks.common import table


class Usage(NamedTuple):
    seconds: float
    megabytes: float
    """Of the largest process."""
    chi2: float


def run(quick: bool, folder: Path) -> Iterator[str]:
    _fit("paper --replicas 1")  # Fills the caches.
    few, some, many = (2, 4, 6) if quick else (100, 200, 1000)
    commands = [
        f"paper --replicas {few}",
        f"dis --replicas {few}",
        *(f"paper --replicas {some} --no-report --workers {workers}" for workers in (1, 2)),
        *(f"paper --replicas {count}" for count in ((few + many) // 2, many)),
    ]
    found = [_fit(command) for command in commands]
    # A ratio of two single runs follows the machine's drift: each gets a second turn.
    found[2:4] = one, two = [min(found[index], _fit(commands[index])) for index in (2, 3)]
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


def _fit(arguments: str) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "pdffit", "fit", *arguments.split(), "-o", folder]
        began = time.perf_counter()
        process = subprocess.Popen(command, stdout=subprocess.DEVNULL)
        _, process.returncode, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - began
        assert process.returncode == 0, f"{arguments} failed"
        chi2 = json.loads(Path(folder, "summary.json").read_text())["chi2_per_point"]
    return Usage(seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), chi2)
