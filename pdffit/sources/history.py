"""What is known of how a source came about. A set that pdffit writes states it in its keys."""

import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from pdffit.errors import warn
from pdffit.fitting.records import Definition
from pdffit.pdf.lhagrid import TOLERANCE_KEY, Info
from pdffit.pdf.partons import Partons
from pdffit.pdf.sets import PDF
from pdffit.results.fit import Fit
from pdffit.results.partons import FittedPartons

_DATASETS_KEY = "PdffitDatasets"
_PARTIAL_KEY = "PdffitPartialSource"


class History(NamedTuple):
    tolerance: float | None = None
    datasets: Mapping[str, str] = {}
    """The datasets that were fitted or profiled, with the hashes of their data as words."""
    partial: str = ""
    """If it was made from a set that lacked members, words such as "3 of 101 members of SET"."""

    def has_dataset(self, name: str, digest: str | None) -> bool:
        """A dataset is known by its name, or by the content of its data."""
        return name in self.datasets or any(digest in own.split() for own in self.datasets.values())

    def with_datasets(self, digests: Mapping[str, str | None]) -> "History":
        datasets = dict(self.datasets)
        for name, digest in digests.items():
            words = f"{datasets.get(name, '')} {digest or ''}".split()
            datasets[name] = " ".join(dict.fromkeys(words))
        return self._replace(datasets=datasets)

    def set_keys(self) -> dict[str, Any]:
        keys = {
            TOLERANCE_KEY: self.tolerance,
            _DATASETS_KEY: dict(self.datasets),
            _PARTIAL_KEY: self.partial,
        }
        return {key: value for key, value in keys.items() if value}


def history_of(pdf: Partons) -> History:
    if isinstance(pdf, Fit):
        return history_of_fit(pdf.partons)
    return read_history(pdf.info) if isinstance(pdf, PDF) else History()


def history_of_fit(fit: FittedPartons) -> History:
    return history_of_card(fit.ensemble.definition, fit.ensemble.central.errors.tolerance)


def history_of_card(definition: Definition, tolerance: float) -> History:
    datasets = {
        dataset.name: " ".join(
            digest
            for role, (_, digest) in definition.hashes.items()
            if role.startswith(f"dataset '{dataset.name}', data")
        )
        for dataset in definition.datasets
    }
    return History(tolerance, datasets)


def read_history(info: Info) -> History:
    path, text = info.entries.get(_DATASETS_KEY, (info.path, "{}"))
    try:
        datasets = {name: str(digests) for name, digests in json.loads(text).items()}
    except (ValueError, AttributeError):
        warn(f"{path}: {_DATASETS_KEY} cannot be read, and is not used. Write the set again.")
        datasets = {}
    return History(info.number(TOLERANCE_KEY, 0.0) or None, datasets, info.text(_PARTIAL_KEY))
