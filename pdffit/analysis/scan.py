"""The record of a scan: a row for the baseline and for each variant, and the prior's share."""

import json
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pdffit.analysis.prior_share import Share, share_of
from pdffit.analysis.scan_changes import BASELINE, Baseline, Row
from pdffit.analysis.scan_text import describe_scan
from pdffit.card.run import RunCard
from pdffit.errors import PdffitError
from pdffit.numerics import one_thread
from pdffit.pdf.kinds import Kind
from pdffit.results.fit import Fit

if TYPE_CHECKING:
    import pandas as pd

_OF_FIT = ("n_data", "chi2_per_point", "tension", "tension_error", "tolerance", "prior_scale")
_OF_CHANGE = ("", "_noise", "_is_significant", "_parton", "_x", "_q")
_FIRST_COLUMNS = ("key", "value", *_OF_FIT, "alphas", "alphas_error")
_LAST_COLUMNS = (
    *(f"{change}{part}" for change in ("shift", "error_ratio") for part in _OF_CHANGE),
    *("replicas", "paired_replicas", "folder", "error"),
)
_NOISE_KEYS = ("resample", "pseudodata.level")
_OF_SUMMARY = ("n_data", "chi2_per_point", "tolerance", "prior_scale", "alphas", "parameters")


class Outcome(NamedTuple):
    """What became of one variant: its fit, or else the message of its failure."""

    key: str
    value: Any
    label: str
    """Names the variant on the page. Each variant has its own."""
    fit: Fit | None
    error: str = ""
    check: str | None = None
    """The name of the standard check, if the variant is one."""


@dataclass(frozen=True)
class Scan:
    baseline: Row
    variants: list[Row]
    kind: Kind
    hadron: str | None = None

    @property
    def rows(self) -> list[Row]:
        return [self.baseline, *self.variants]

    @property
    def parameters(self) -> list[str]:
        """The names of the user's own theory parameters, in any of the fits."""
        summaries = (row.summary for row in self.rows if row.summary)
        return [*dict.fromkeys(name for own in summaries for name in own["parameters"])]

    @property
    def shares(self) -> dict[float, Share]:
        """The prior's share at each scale. It needs a prior, and a variant without noise."""
        quiet = next((row.changes for row in self.variants if row.lacks_noise), None)
        if quiet is None or (self.baseline.summary or {}).get("prior_scale") is None:
            return {}
        return {q: share_of(own) for q, own in quiet.partons.items()}

    @property
    def sentences(self) -> list[str]:
        """A few sentences on where the data decide, and on what the variants change."""
        return describe_scan(self.variants, self.shares, self.kind)

    def frame(self) -> "pd.DataFrame":
        """Return the content of scan.csv."""
        import pandas as pd

        own = [_column_of(name) + part for name in self.parameters for part in ("", "_error")]
        columns = [*_FIRST_COLUMNS, *own, *_LAST_COLUMNS]
        frame = pd.DataFrame([_cells(row) for row in self.rows], columns=columns)
        frame["value"] = pd.Series([_as_cell(row) for row in self.rows], dtype=object)
        return frame

    def share_frame(self) -> "pd.DataFrame | None":
        """Return the content of prior_share.csv, if the scan has measured the share."""
        import pandas as pd

        frames = [
            pd.DataFrame(
                {"parton": np.repeat(own.names, own.x.size), "q": q}
                | {"x": np.tile(own.x, len(own.names))}
                | {"share": own.values.ravel(), "noise": own.noise.ravel()}
            )
            for q, own in self.shares.items()
        ]
        return pd.concat(frames, ignore_index=True) if frames else None


def analyse(baseline: Fit, outcomes: Iterable[Outcome], workers: int | None = None) -> Scan:
    """Compare each variant with the baseline.

    No variant's fit is kept, so a generator of outcomes needs the memory of one fit at a time.
    """
    reference, card = Baseline(baseline, workers), baseline.ensemble.definition.card

    def row_of(outcome: Outcome) -> Row:
        key, value, label, fit, error, check = outcome
        if check and isinstance(value, float):  # A multiple of the prior's scale has 16 digits.
            label = f"{key}={value:.3g}"
        if fit is None:
            return Row(key, value, label, None, error=error, check=check)
        row = Row(key, value, label, _summary(fit), check=check)
        try:
            with one_thread():
                changes = reference.changes_of(fit)
        except PdffitError as problem:
            return row._replace(error=str(problem))
        return row._replace(
            changes=changes, lacks_noise=key in _NOISE_KEYS and _lacks_noise(fit, card)
        )

    variants = [*map(row_of, outcomes)]
    return Scan(
        Row(BASELINE, None, BASELINE, _summary(baseline)),
        variants,
        card.kind,
        baseline.ensemble.hadron,
    )


def _lacks_noise(variant: Fit, baseline: RunCard) -> bool:
    """Levels 1 and 2 have the same pseudodata, which level 0 has not."""
    card = variant.ensemble.definition.card
    is_exact = [bool(own.pseudodata and own.pseudodata.level == 0) for own in (card, baseline)]
    return bool(baseline.resample) and not card.resample and is_exact[0] == is_exact[1]


def _summary(fit: Fit) -> dict[str, Any]:
    own = {"replicas": fit.summary["replicas"]["kept"], "folder": str(fit.folder)}
    return {key: fit.summary[key] for key in _OF_SUMMARY} | own


def _column_of(parameter: str) -> str:
    """A parameter's column has its name, unless that would be taken for another column."""
    is_taken = parameter in (*_FIRST_COLUMNS, *_LAST_COLUMNS) or parameter.endswith("_error")
    return f"parameter_{parameter}_value" if is_taken else parameter


def _as_cell(row: Row) -> str | float:
    """Return a variant's value as a number, or as the text that a card would have."""
    if row.key == BASELINE:
        return ""
    if isinstance(row.value, str | int | float) and not isinstance(row.value, bool):
        return row.value
    return json.dumps(row.value, ensure_ascii=False, default=str)


def _cells(row: Row) -> dict[str, Any]:
    cells: dict[str, Any] = {"key": row.key, "error": row.error}
    if summary := row.summary:
        tolerance = summary["tolerance"]
        cells |= summary | {"tolerance": tolerance["value"], "tension": tolerance["measured"]}
        cells["tension_error"] = tolerance["error"]
        named = {_column_of(name): own for name, own in summary["parameters"].items()}
        for name, own in {"alphas": summary["alphas"], **named}.items():
            cells |= {name: own["value"], f"{name}_error": own["error"]}
    if row.changes:
        cells["paired_replicas"] = row.changes.replicas
        for change, noise in (("shift", "shift_noise"), ("error_ratio", "noise")):
            found = row.changes.largest[change]
            cells |= {change: found[change], f"{change}_noise": found[noise]}
            cells |= {f"{change}_{k}": found[k] for k in ("is_significant", "parton", "x", "q")}
    return {name: np.nan if value is None else value for name, value in cells.items()}
