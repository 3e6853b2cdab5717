"""What `nnpdf-data` holds, from its metadata alone."""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import yaml

from pdffit.experiment.nnpdf import datasets as nnpdf


class Entry(NamedTuple):
    name: str
    process: str = "(its metadata are faulty)"
    points: int = 0
    """Before cuts."""
    variants: str = ""
    reference: str = ""
    description: str = ""


def catalogue(names: Iterable[str]) -> Iterator[Entry]:
    """The package's own parser would take ten times as long, and stop at a faulty file."""
    sets: dict[str, Any] = {}
    for name in names:
        folder, _, observable = name.rpartition("_")
        try:
            sets[folder] = sets.get(folder) or nnpdf.raw_metadata(folder)
            yield _entry(name, observable, sets[folder])
        except (yaml.YAMLError, KeyError, ValueError, StopIteration):
            yield Entry(name)


def _entry(name: str, observable: str, whole: dict[str, Any]) -> Entry:
    own = next(o for o in whole["implemented_observables"] if o["observable_name"] == observable)
    return Entry(
        name=name,
        process=nnpdf.process_name(whole["nnpdf_metadata"]["nnpdf31_process"]),
        points=int(own["ndata"]),
        variants=" ".join(own["variants"]) if isinstance(own.get("variants"), dict) else "",
        reference=nnpdf.reference_of(whole),
        description=" ".join(own["observable"].get("description", "").split()),
    )
