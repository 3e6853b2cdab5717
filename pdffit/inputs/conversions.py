"""Tell from their sizes whether data and predictions differ by a unit or by the bins' widths."""

from itertools import product

import numpy as np

from pdffit.card.run import DatasetCard
from pdffit.errors import warn
from pdffit.experiment.dataset import Dataset
from pdffit.fk.observables import Observable
from pdffit.fk.table import kind_of
from pdffit.inputs.checks import compare_sizes
from pdffit.numerics import Array

_UNITS = (1.0, 1e3, 1e-3, 1e6, 1e-6, 1e9, 1e-9)
_FAR = np.log(1.5)
"""A missing order or a poor PDF may put a typical point this far from its prediction."""
_BETTER = 3.0
"""A conversion is suggested only if it brings the data this many times nearer."""


def suggest_conversion(
    entry: DatasetCard, dataset: Dataset, observable: Observable, predictions: Array
) -> None:
    """Warn if a user's data would meet a real PDF's `predictions` after a usual conversion."""
    is_usable = (dataset.values * predictions > 0) & (abs(dataset.values) > 2 * dataset.sigma)
    if not entry.data or entry.projected or is_usable.mean() < 0.5:
        return
    logs = np.log(dataset.values[is_usable] / predictions[is_usable])
    widths = observable.numerator.bins.widths[is_usable]
    widths = np.where(widths > 0, widths, 1.0)
    is_multiplied = any(card.times_widths for cards in entry.fk or [] for card in cards)
    if is_multiplied:
        widths = _own_widths(observable, is_usable)

    def distance(conversion: tuple[int, float]) -> float:
        power, unit = conversion
        return float(np.median(abs(logs - np.log(unit * widths**power))))

    # Of two that serve equally, the first is the simpler.
    power, unit = best = min(product((0, -1 if is_multiplied else 1), _UNITS), key=distance)
    if (now := distance((0, 1.0))) < _FAR or distance(best) > min(now / _BETTER, _FAR):
        compare_sizes(entry, dataset, predictions, kind_of(observable.tables[0]))
        return
    causes, remedies = [], []
    if power:
        causes.append(f"{'not ' * (power > 0)}divided by the bins' widths")
        remedies.append(
            "give the table `times_widths: true`" if power > 0 else "remove `times_widths`"
        )
    if unit != 1:
        causes.append("in another unit than the table, as with fb, pb and nb")
        remedies.append(f"multiply the table by {unit:g} with the key `factor`")
    warn(
        f"The data of '{entry.name}' are about {np.exp(np.median(logs)):.2g} times their "
        f"predictions, and look as if they were {' and '.join(causes)}. If so, "
        f"{' and '.join(remedies)} in the card."
    )


def _own_widths(observable: Observable, kept: np.ndarray) -> Array:
    """Return the bins' sizes by their edges, for a table that was multiplied by its widths."""
    sides = np.ptp(observable.numerator.bins.limits[kept], axis=2)
    return np.where(sides > 0, sides, 1.0).prod(axis=1)
