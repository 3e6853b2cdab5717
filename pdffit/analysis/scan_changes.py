"""How the partons of one variant of a scan differ from the baseline's."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from pdffit.analysis.comparison import Measured, Quantities, X, shown_x, usual_scales
from pdffit.analysis.largest_changes import largest_changes
from pdffit.errors import InputError
from pdffit.numerics import Array
from pdffit.pdf.bands import Band, ErrorType, with_mean
from pdffit.pdf.flavours import weights_of
from pdffit.pdf.kinds import check_hadrons
from pdffit.results.fit import Fit
from pdffit.sources.opening import FitSource

BASELINE = "baseline"
SCAN_X = np.append(np.logspace(-5, -4, 25, endpoint=False), X[X < 0.81])
"""A scan reaches a decade below other pages, since the prior matters most where no data are. It
stops short of x = 1, where the errors vanish and their ratio between two forms has no bound."""
_VARIANT = "variant"
_FEWEST_REPLICAS = 3
"""The noise of a ratio of errors is found by leaving out one replica, and two must remain."""


class AtScale(NamedTuple):
    """A variant beside the baseline at one scale. All arrays have the shape (names, x)."""

    names: Sequence[str]
    baseline: Band
    error_ratio: Measured
    shift: Measured
    x: Array = SCAN_X


class Changes(NamedTuple):
    """All that is kept of a variant's partons. Its size does not grow with the replicas."""

    replicas: int
    """The number that both fits kept, which are the ones that are compared."""
    partons: dict[float, AtScale]
    """By the scale in GeV."""
    largest: dict[str, dict[str, Any]]
    """The "error_ratio" and the "shift" that `largest_changes` finds."""


class Row(NamedTuple):
    """What is kept of the baseline or a variant, once its fit has been closed."""

    key: str
    value: Any
    label: str
    summary: dict[str, Any] | None
    """A part of the fit's summary, with its "folder". None if the fit failed."""
    changes: Changes | None = None
    error: str = ""
    """Why a variant has no summary, or no changes."""
    check: str | None = None
    lacks_noise: bool = False
    """Whether the variant is the baseline without the replicas' noise."""


class Baseline:
    """The fit that all variants are compared with. It is evolved once to each scale."""

    def __init__(self, fit: Fit, workers: int | None) -> None:
        self._fit, self._workers = fit, workers
        self._x = shown_x(fit.ensemble.definition.card.kind, SCAN_X)
        self._values: dict[float, Array] = {}

    def changes_of(self, variant: Fit) -> Changes:
        """Compare the replicas that both fits kept, at the scales and in the partons of both."""
        fits = {BASELINE: self._fit, _VARIANT: variant}
        old, new = (fit.ensemble.definition.card for fit in fits.values())
        if old.kind != new.kind:
            raise InputError(f"It is of the kind {new.kind.name}, and the baseline is not.")
        check_hadrons((f"The fit {fit.folder}", fit.ensemble.hadron) for fit in fits.values())
        common = sorted({*self._fit.ensemble.numbers} & {*variant.ensemble.numbers})
        if len(common) < _FEWEST_REPLICAS:
            raise InputError(
                f"It has kept fewer than {_FEWEST_REPLICAS} replicas in common with the baseline. "
                "Run the same command with more --replicas."
            )
        names = old.kind.shown_partons([f for f in old.model.flavours if f in new.model.flavours])
        sources = {name: FitSource(fit, self._workers) for name, fit in fits.items()}
        pairs = {q: self._pair(variant, common, names, q) for q in usual_scales(sources, old.kind)}
        partons = {
            q: AtScale(
                own.names,
                own.bands[BASELINE],
                own.error_ratio(_VARIANT),
                own.shift(_VARIANT),
                self._x,
            )
            for q, own in pairs.items()
            if own.names
        }
        if not partons:
            raise InputError("The baseline's replicas are all alike. Give it `resample: true`.")
        return Changes(len(common), partons, largest_changes(pairs, old.kind)["largest_changes"])

    def _pair(self, variant: Fit, common: list[int], names: Sequence[str], q: float) -> Quantities:
        if q not in self._values:
            self._values[q] = self._at(self._fit, q)
        sides = {BASELINE: (self._fit, self._values[q]), _VARIANT: (variant, self._at(variant, q))}
        replicas = {
            name: weights_of(names) @ values[[*map(fit.ensemble.numbers.index, common)]]
            for name, (fit, values) in sides.items()
        }
        bands = {name: ErrorType().band(with_mean(own)) for name, own in replicas.items()}
        return Quantities(names, self._x, bands, replicas, is_paired=True).varying()

    def _at(self, fit: Fit, q: float) -> Array:
        return fit.partons.at(self._x, np.full(self._x.size, q), self._workers)
