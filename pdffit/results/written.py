"""The files that pdffit derives from a fit, as opposed to those that a user keeps beside them."""

import base64
import re
from collections.abc import Iterator
from pathlib import Path

CARD = "card.yaml"
REPLICA_NAME = re.compile(r"(?:fit_(\d+)_)?replica_(\d+)\.npz")
_PAGE = "report.html"
_TABLES = (
    *("summary.json", "replicas.csv", "functions.csv", "predictions.csv", "moments.csv"),
    *("tension.csv", "sensitivity.csv", "nuisances.csv", "shifted_data.csv"),
)


def written_files(folder: Path) -> list[Path]:
    """List a fit's files but for its record and card. The page is last, as it names the plots."""
    replicas = (path for path in folder.glob("replicas/*") if REPLICA_NAME.fullmatch(path.name))
    page = folder / _PAGE
    return [*(folder / name for name in _TABLES), *replicas, *plots_of(page), page]


def plots_of(page: Path) -> Iterator[Path]:
    """A page names each of its figures, or in release 0.1 only holds its picture."""
    text = page.read_bytes() if page.is_file() else b""
    stems = {stem.decode() for stem in re.findall(rb'<figure id="([\w+-]+)"', text)}
    for png in page.parent.glob("plots/*.png") if text and not stems else ():
        if base64.b64encode(png.read_bytes()) in text:
            stems.add(png.stem)
    for stem in stems:
        yield from (page.parent / "plots" / f"{stem}.{suffix}" for suffix in ("pdf", "png"))
