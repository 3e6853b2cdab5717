"""The time for one replica of `dis`."""

from collections.abc import Iterator
from pathlib import Path

from pdffit.card.loading import load_card
from scripts.benchmarks.common import replica_times


def run(quick: bool, folder: Path) -> Iterator[str]:
    yield from replica_times(load_card("dis"), 2 if quick else 30)
