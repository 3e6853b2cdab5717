"""One replica of `dis`, against the settings of the first release."""

from collections.abc import Iterator
from pathlib import Path

from pdffit.card.run import load_card
from scripts.benchmarks.common import against_first_settings


def run(quick: bool, folder: Path) -> Iterator[str]:
    count = 2 if quick else 30
    yield from against_first_settings(load_card("dis"), count, count)
